import pytest

from simsc.experiments import trials
from simsc.planning.epq import splits
from simsc.planning.priced.parameters import TUNED
from simsc.planning.rules import levels
from simsc.policies import forecast_rule, order_up_to

# These compile little. One worker runs them while the other compiles, so that it is done once.
COMPILING_LITTLE = "io", "demand", "solvers", "sourcing", "report"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name not in COMPILING_LITTLE)


@pytest.fixture
def brief_tuning(monkeypatch):
    """Policies prepare on few paths. It is for properties that hold however well they are tuned."""
    monkeypatch.setattr(levels, "_CELLS", 3000)
    monkeypatch.setattr(forecast_rule, "_TRIAL_RUNS", 4)
    monkeypatch.setattr(order_up_to, "_SEARCH_STEPS", (2.0, 0.5))
    monkeypatch.setattr(splits, "_MOVES", 200)
    for effort in ("_QUICK", "_BY_RUN", "_SLOW"):
        monkeypatch.setattr(trials, effort, trials.Effort(cells=500, runs=10, trials=3))
    monkeypatch.setitem(vars(TUNED), "rolling_periods", 0)
    monkeypatch.setitem(vars(TUNED), "promise_trials", (2, 2))
    monkeypatch.setitem(vars(TUNED), "trial_cells", 0)
    monkeypatch.setitem(vars(TUNED), "decisions", (200, 4000))
