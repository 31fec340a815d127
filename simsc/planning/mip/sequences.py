"""The sequence of each line in each period, as a walk along arcs from item to item."""

import numpy as np
from scipy.cluster.hierarchy import linkage

from simsc.planning.problem import Arcs
from simsc.plant.arrays import Bools, Floats, Ints, marked, ratio
from simsc.plant.rules.rule import LotModel
from simsc.solvers import Expression, Solution


class Sequences:
    """Each setup is reached by one arc. Periods past those of the `arcs` have plain setups."""

    def __init__(self, model: LotModel, arcs: Arcs, chance: Floats) -> None:
        self._model, self.arcs = model, arcs
        paths, periods, lines, items = model.max_lot.shape
        later = (0, periods - len(arcs.time)), (0, 0)
        self._time, cost = np.pad(arcs.time, later), np.pad(arcs.cost, later)
        self.sequenced = (np.arange(periods) < len(arcs.time))[:, None, None]
        self._held = np.full(lines, -1) if model.held is None else model.held
        self.opening = (np.arange(periods) == 0)[:, None, None] & marked(self._held, items)
        self._capacity = model.limits.capacity + model.limits.paid_time
        self._open = self.sequenced[:, 0] & (
            self._time <= self._capacity[:, arcs.line] * (1 + 1e-9)
        )
        self.taken = model.program.variables(
            "changeover",
            (paths, *cost.shape),
            cost=chance * cost,
            upper=1.0,
            integer=model.whole[:, 0] & arcs.exact,
            where=self._open,
        )
        self.time = self._at(arcs.item, self._time * self.taken)  # by the route that is set up

    def add_rows(self, work: Expression) -> None:
        """`work` is each route's time, with its changeover and without what is committed."""
        model, arcs, taken = self._model, self.arcs, self.taken
        program, setups, here = model.program, model.setups, self.sequenced & model.needs_setup
        program.require("arc to setup", self._at(arcs.item, taken).equals(setups), here)
        program.require("one first sequence", taken[1:, 0].equals(taken[:1, 0]))
        leaving = self._at(arcs.before, taken)
        if model.held is None:
            self.carried = setups * 0.0
            firsts = self._at(arcs.item, taken * (arcs.before < 0))
            program.require("one first item", firsts.sum(axis=3) <= 1.0)
            program.require("arc from setup", leaving <= setups, here)
            program.require("set up to run", setups >= 1.0, model.limits.committed > 0)
        else:
            self.carried = model.kept.previous(axis=1)
            gained = leaving + model.kept - setups - self.carried
            program.require("walk", gained.equals(1.0 * self.opening), here)
        if arcs.exact:
            self._hand_on_time(work, here & model.whole)
        self._enter_groups()

    def use_setups_once(self, share: Expression, due: Bools) -> None:
        """A setup that is kept serves each demand only once, however many periods it lasts.

        This states "stock before a period, or a setup by the demand" (Pochet and Wolsey 2006) for
        all spans at once. `share` is (paths, periods made, lines, periods `due`, items).
        """
        model, period = self._model, np.arange(share.shape[1])
        live = (period[:, None] <= period)[:, None, :, None] & due[:, None, None]
        live = live & (self.sequenced & model.needs_setup)[:, :, :, None]
        unspent = model.program.variables("unspent setup", share.shape, where=live)
        kept, opening = self.carried[:, :, :, None], 1.0 * self.opening[:, :, None]
        model.program.require("unspent if kept", unspent - kept <= opening, live)
        after = unspent[:, np.roll(period, -1)] * (period < period[-1])[:, None, None, None]
        model.program.require("spent", share + after <= unspent + model.setups[:, :, :, None], live)

    def of(self, solution: Solution, lots: Floats) -> Ints:
        """The items in their turns and then -1, (periods, lines, items), on the first path.

        Where arcs that are not exact miss some of the `lots`, it is left empty.
        """
        arcs, held = self.arcs, self._held.copy()
        sequence = np.full(lots.shape, -1)
        for period, taken in enumerate(solution.value(self.taken[0])[: len(arcs.time)] > 0.5):
            for line, start in enumerate(held.tolist()):
                own = taken & (arcs.line == line)
                walk = _walk(start, arcs.before[own].tolist(), arcs.item[own].tolist())
                if self._model.held is not None:
                    held[line] = walk[-1]
                running = np.flatnonzero(lots[period, line]).tolist()
                if start in walk[1:] or start not in running:
                    del walk[0]
                apart = [item for item in running if item not in walk]
                if arcs.exact or not apart:  # tolerances may let a very small lot run apart
                    sequence[period, line, : len(walk + apart)] = walk + apart
        return sequence

    def _hand_on_time(self, work: Expression, here: Bools) -> None:
        """A line's time flows from its start along the arcs (Gavish and Graves 1978).

        None reaches a loop apart from the walk, so nothing can be made in one.
        """
        model, arcs = self._model, self.arcs
        owed = model.limits.unit_time * model.limits.committed
        longest = self._time.max(initial=0)
        most = (model.limits.unit_time * model.max_lot.max(axis=0) + longest).sum(axis=2)
        room = np.minimum(self._capacity, most) + owed.sum(axis=2)
        live, most = self._open & model.whole[:, 0], room[:, arcs.line]
        left = model.program.variables("time left", self.taken.shape, size=most, where=live)
        model.program.require("time on arc", left <= most * self.taken, live)
        used = work + self._at(arcs.before, left) - self._at(arcs.item, left)
        room = room[:, :, None]
        model.program.require(
            "time handed on", used - room * self.carried <= room * self.opening - owed, here
        )

    def _enter_groups(self) -> None:
        """To set an item up, a line must enter each group that has it, or start within that.

        Without these rows the relaxation loops within a family, and seldom pays for entering it.
        """
        model, arcs, (paths, periods, _, _) = self._model, self.arcs, self._model.max_lot.shape
        for line in np.unique(arcs.line):
            own = np.flatnonzero(arcs.line == line)
            members = _groups(arcs, own, self.opening.shape[2])
            inward = members[:, arcs.item[own]] & ~members[:, arcs.before[own]]
            (group, arc), members = np.nonzero(inward), members[:, :-1]
            if not len(members):
                continue
            shape = paths, periods, len(members)
            entered = model.program.variables(f"entered {line}", shape, where=self.sequenced[:, 0])
            ways = self.taken[:, :, own[arc]].sum_by(group, len(members))
            ways += (self.carried[:, :, line, None] * members).sum(axis=3)
            opens = (self.opening[:, line, None] & members).any(axis=2)
            model.program.require(f"ways in {line}", entered - ways <= 1.0 * opens)
            model.program.require(
                f"entry before setup {line}",
                model.setups[:, :, line, None] <= entered[:, :, :, None],
                self.sequenced & members,
            )

    def _at(self, end: Ints, on_arcs: Expression) -> Expression:
        """Sums by the line and by the item at this `end` of each arc. -1 is no item."""
        (_, lines, items), real = self.opening.shape, np.flatnonzero(end >= 0)
        sums = on_arcs[..., real].sum_by((self.arcs.line * items + end)[real], lines * items)
        return sums[..., np.arange(lines * items).reshape(lines, items)]


def _groups(arcs: Arcs, own: Ints, items: int) -> Bools:
    """Nested sets of the items that a line's `own` arcs join cheaply: (groups, items and none)."""
    made = np.unique(arcs.item[own])
    distance = np.zeros((items + 1, items + 1))
    for figures in (arcs.time[:, own].sum(axis=0), arcs.cost[:, own].sum(axis=0)):
        distance[arcs.before[own], arcs.item[own]] += ratio(figures, figures.max())
    pairs = (distance + distance.T)[np.ix_(made, made)][np.triu_indices(len(made), 1)]
    groups = list(marked(made, items + 1))
    for one, other, _, _ in linkage(pairs, "average").astype(int) if len(pairs) else ():
        groups.append(groups[one] | groups[other])
    return np.array(groups)[len(made) :]


def _walk(start: int, tails: list[int], heads: list[int]) -> list[int]:
    """From `start` over every arc that can be reached (Hierholzer 1873)."""
    trail, walk = [start], []
    while trail:
        if trail[-1] in tails:
            arc = tails.index(trail[-1])
            del tails[arc]
            trail.append(heads.pop(arc))
        else:
            walk.append(trail.pop())
    return walk[::-1]
