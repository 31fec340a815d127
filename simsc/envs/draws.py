"""The random numbers of an environment's copies. Copy k of seed s has those of seed s + k."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simsc.demand.evolving import Revisions
from simsc.plant.arrays import Floats, Ints
from simsc.plant.errors import InputError, one_of, true_or_false, whole_number
from simsc.plant.scenario import Scenario
from simsc.plant.streams import Purpose, Streams, seed_for
from simsc.sim.simulate import checked_path, is_recorded

Seeds = Sequence[int | None]
FIRST_DRAWN_SEED = 2**32  # of a random scenario, so that those with a smaller one stay unseen


class Draws:
    """Each copy has a seed of its own, and counts its episodes as the runs of that seed."""

    def __init__(self, copies: int, scenario: Scenario | None) -> None:
        """`scenario` is the usual one, if they are not random."""
        self.seeds, self.runs = np.full(copies, -1), np.full(copies, -1)
        self._branches, self._scenario = np.zeros(copies, dtype=int), scenario
        # The usual scenario's demand is drawn in rounds of several episodes, to spare calls.
        periods, items = (0, 0) if scenario is None else scenario.forecast.shape
        self._paths = np.empty((_round_length(periods * items), periods, copies, items))
        self._rounds = np.full(copies, -1)  # that each copy has drawn

    def begin(self, copies: Ints, seeds: Seeds | None) -> None:
        """Move on to the next episode, or to the first of a seed that is given."""
        given = {} if seeds is None else dict(zip(copies.tolist(), seeds, strict=True))
        fresh = {own: training_seed(seed) for own, seed in given.items() if seed is not None}
        for own in copies[self.seeds[copies] < 0].tolist():
            fresh[own] = fresh[own] if own in fresh else training_seed(None)
        for own, seed in fresh.items():
            self.seeds[own], self.runs[own], self._branches[own] = seed, -1, 0
            self._rounds[own] = -1
        self.runs[copies] += 1

    def demand(self, copies: Ints, scenario: Scenario) -> Floats:
        """Of the episodes that have just begun, (copies, periods, items).

        It may be a view, which holds until those copies ask again.
        """
        if scenario.demand_model.revises:
            seeds, runs = self.seeds[copies].tolist(), self.runs[copies].tolist()
            past = np.empty((len(copies), 0, len(scenario.items)))
            return Revisions.of(scenario.demand_model, seeds, runs).paths(past)
        if scenario is not self._scenario:
            return np.array([self._drawn(scenario, own, self.runs[own], 1)[0] for own in copies])
        rounds, slots = np.divmod(self.runs[copies], len(self._paths))
        behind = self._rounds[copies] != rounds
        for own, number in zip(copies[behind].tolist(), rounds[behind].tolist(), strict=True):
            self._paths[:, :, own] = self._drawn(scenario, own, number, len(self._paths))
        self._rounds[copies] = rounds
        if len(copies) == len(self._rounds) and (slots == slots[0]).all():
            return self._paths[int(slots[0]), ...].swapaxes(0, 1)
        return self._paths[slots, :, copies]

    def _drawn(self, scenario: Scenario, own: int, number: int, count: int) -> Floats:
        """From a generator of a kind that `compare` never draws on."""
        rng = np.random.Generator(np.random.SFC64([self.seeds.item(own), number, count]))
        return scenario.demand_model.sample(scenario.forecast[:0], count, rng)

    def scenario_seed(self, own: int) -> int:
        rng = Streams(self.seeds.item(own), Purpose.LINES).of(self.runs.item(own))
        return int(rng.integers(FIRST_DRAWN_SEED, 2**62))

    def branch_seed(self, own: int, period: int) -> int:
        """Another at each call. It leaves the copy's own future as it is."""
        self._branches[own] += 1
        streams = Streams(self.seeds.item(own), Purpose.BRANCHING)
        part = self._branches.item(own) * 2**32 + period
        return int(streams.of(self.runs.item(own), part).integers(2**62))

    def take(self, copies: Ints, seeds: Sequence[int] | None = None) -> "Draws":
        """For branches of the `copies`: with the same draws to come, or those of the `seeds`."""
        taken = Draws(len(copies), self._scenario)
        if seeds is not None:
            taken.begin(np.arange(len(copies)), seeds)
            taken.runs[:] = -1  # the next episode is the seed's first
            return taken
        taken.seeds, taken.runs = self.seeds[copies], self.runs[copies]
        taken._branches = self._branches[copies]
        taken._paths, taken._rounds = self._paths[:, :, copies], self._rounds[copies]
        return taken


def _round_length(cells: int) -> int:
    return min(max(2**12 // (cells or 1), 1), 16)


def training_seed(seed: int | None) -> int:
    """A seed unrelated to `seed`, so that `compare` never meets an environment's breakdowns."""
    entropy = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    return seed_for(entropy, Purpose.TRAINING) >> 65


def seeds_for(seed: int | Seeds | None, copies: int) -> Seeds | None:
    if seed is None:
        return None
    if not isinstance(seed, Sequence | np.ndarray):
        return range(whole_number("seed", seed), seed + copies)
    if len(seed) != copies:
        raise InputError(f"{len(seed)} seeds for {copies} copies. Give one, or one each.")
    return seed


class GivenDemand(NamedTuple):
    path: Floats | None = None
    recorded: bool = False

    @staticmethod
    def in_options(options: Mapping[str, Any] | None, scenario: Scenario | None) -> "GivenDemand":
        """From the options of `reset`, for an episode of `scenario`, or of one to be drawn."""
        for key in (options := options or {}):
            one_of("An option of reset", key, ("demand", "recorded"))
        recorded = true_or_false("recorded", options.get("recorded", False))
        if options.get("demand") is None:
            return GivenDemand(None, recorded)
        if scenario is None:
            raise InputError("demand cannot be given for a random scenario. Name the scenario.")
        path = checked_path(scenario, options["demand"])
        stated = "recorded" in options and not scenario.demand_model.revises
        return GivenDemand(path, recorded if stated else is_recorded(scenario, path))
