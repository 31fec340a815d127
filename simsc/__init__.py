"""Simulate and compare production planning policies under uncertain demand.

The names in __init__.pyi are the public interface. Each is imported when it is first used.
"""

import gymnasium
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

if TYPE_CHECKING:
    from simsc import plots
    from simsc.demand.contract import check_demand
    from simsc.envs.adapters import make_sb3_env
    from simsc.envs.agents import as_policy
    from simsc.envs.item_spaces import ItemSpaces
    from simsc.envs.single import NamedObservations
    from simsc.envs.spaces import Spaces
    from simsc.experiments.backtest import backtest
    from simsc.experiments.benchmark import benchmark
    from simsc.experiments.comparison import compare
    from simsc.experiments.cycles import cycles
    from simsc.experiments.frontier import frontier
    from simsc.experiments.sourcing.source import source
    from simsc.experiments.sourcing.stress import stress
    from simsc.experiments.todays_plan import plan
    from simsc.io.results import read_result
    from simsc.io.scenarios.loading import load
    from simsc.io.scenarios.random_lines import random_line
    from simsc.model.demand import DemandModel
    from simsc.model.knob import Knob
    from simsc.model.scenario import Scenario
    from simsc.model.state import BatchState, Moment, Order, Policy, State
    from simsc.planning.epq.one_line import cover_sizes
    from simsc.planning.mip.solve import solve
    from simsc.policies.contract import check_policy
    from simsc.policies.lookup import make_policy
    from simsc.report.saving import save
    from simsc.report.studies import study
    from simsc.sim.simulate import simulate

_HOMES = {
    "BatchState": "model.state",
    "DemandModel": "model.demand",
    "Knob": "model.knob",
    "Moment": "model.state",
    "ItemSpaces": "envs.item_spaces",
    "NamedObservations": "envs.single",
    "Order": "model.state",
    "Policy": "model.state",
    "Scenario": "model.scenario",
    "Spaces": "envs.spaces",
    "State": "model.state",
    "as_policy": "envs.agents",
    "backtest": "experiments.backtest",
    "benchmark": "experiments.benchmark",
    "check_demand": "demand.contract",
    "check_policy": "policies.contract",
    "compare": "experiments.comparison",
    "cover_sizes": "planning.epq.one_line",
    "cycles": "experiments.cycles",
    "frontier": "experiments.frontier",
    "load": "io.scenarios.loading",
    "make_policy": "policies.lookup",
    "make_sb3_env": "envs.adapters",
    "plan": "experiments.todays_plan",
    "random_line": "io.scenarios.random_lines",
    "read_result": "io.results",
    "save": "report.saving",
    "simulate": "sim.simulate",
    "solve": "planning.mip.solve",
    "source": "experiments.sourcing.source",
    "stress": "experiments.sourcing.stress",
    "study": "report.studies",
}

__all__ = [
    "BatchState",
    "DemandModel",
    "InputError",
    "ItemSpaces",
    "Knob",
    "Moment",
    "NamedObservations",
    "Order",
    "Policy",
    "PolicyError",
    "PolicyWarning",
    "Scenario",
    "ScenarioWarning",
    "SimscError",
    "Spaces",
    "State",
    "__version__",
    "as_policy",
    "backtest",
    "benchmark",
    "check_demand",
    "check_policy",
    "compare",
    "cover_sizes",
    "cycles",
    "frontier",
    "load",
    "make_policy",
    "make_sb3_env",
    "plan",
    "plots",
    "random_line",
    "read_result",
    "save",
    "simulate",
    "solve",
    "source",
    "stress",
    "study",
]

_register()


def __getattr__(name: str) -> object:
    if name == "plots":
        return import_module("simsc.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'simsc' has no attribute {name!r}")
    return getattr(import_module(f"simsc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
