"""What the benchmarks share: scenarios, timing and tables."""

import platform
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from subprocess import DEVNULL, check_output, run
from time import perf_counter, sleep
from typing import TypeVar

import numpy as np

import simsc
from simsc.experiments.workers import worker_count
from simsc.io.scenarios.building import build_scenario
from simsc.plant.scenario import Scenario
from simsc.plant.settings import Settings
from simsc.policies.lookup import BUILT_IN

warnings.simplefilter("ignore", simsc.ScenarioWarning)

ROOT = Path(__file__).parents[1]
LINES = [f"line-{number}" for number in range(7)]
UNTRAINED = [name for name in BUILT_IN if name != "learned"]  # learned.py measures that one
VOLATILITIES = (0.2, 0.5, 0.8)
_Answer = TypeVar("_Answer")


def random_line(seed: int, items: int | None = None, periods: int = 13) -> Scenario:
    """A line unrelated to the bundled ones. Defaults are chosen on these, never on those."""
    rng = np.random.default_rng([2018, seed])
    loading, setup_share, volatility = rng.uniform([0.45, 0.25, 0.2], [0.95, 0.6, 0.6])
    season = 1 + rng.uniform(0, 0.5) * np.sin(np.arange(periods) / 2 + rng.uniform(0, 6.3))
    items = items or int(rng.integers(8, 25))
    size = rng.lognormal(5, 0.9, items)
    forecast = season[:, None] * size * rng.gamma(8, 1 / 8, (periods, items))
    return build_scenario(
        forecast,
        name=f"random-{seed}",
        capacity=forecast.sum() / periods / loading,
        max_setups=max(2, round(setup_share * items)),
        holding_cost=rng.uniform(1, 3, items),
        initial_stock=forecast[:3].mean(axis=0) * rng.uniform(1, 3, items),
        settings=Settings(volatility=volatility, demand="dirichlet"),
    )


def replayed_histories(folder: Path) -> dict[str, tuple[Scenario, int]]:
    """Each scenario in the folder, and the periods to replay: 52, or half if that is less."""
    scenarios = {own.name: simsc.load(own) for own in sorted(folder.iterdir()) if own.is_dir()}
    return {name: (own, min(52, len(own.history) // 2)) for name, own in scenarios.items()}


def unpack(release: str, folder: Path) -> Path:
    """The project's files as they were at a commit."""
    folder.mkdir(exist_ok=True)
    archive = check_output(["git", "archive", release], cwd=ROOT)
    run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def timed(work: Callable[..., _Answer], *args: object, **kwargs: object) -> tuple[_Answer, float]:
    start = perf_counter()
    answer = work(*args, **kwargs)
    return answer, perf_counter() - start


def peak_memory(command: list[object]) -> int:
    """Run a command; the peak of the resident memory summed over all its processes."""
    import psutil

    process, peak = psutil.Popen(command, stdout=DEVNULL, stderr=DEVNULL), 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return peak


def print_header(*columns: str) -> None:
    print_row(columns)
    print_row(["---"] * len(columns))


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_machine() -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("highspy", "numba", "numpy"))
    cores = worker_count(None)
    print(f"{platform.machine()}, {cores} cores, Python {platform.python_version()}, {packages}\n")
