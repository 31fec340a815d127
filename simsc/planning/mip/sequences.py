"""The sequence of each line in each period, as a walk along arcs from item to item."""

import numpy as np
from scipy.cluster.hierarchy import linkage

from simsc.planning.problem import Arcs
from simsc.plant.arrays import Bools, Floats, Ints, marked, ratio
from simsc.plant.rules.rule import LotModel
from simsc.solvers import Expression, Solution

_FEW_ARCS = 2000  # over all periods. With more, only exact sequences are worth a flow of time.
_CLEAR = 2.0  # a changeover between families, over one within them


class Sequences:
    """Each setup is reached by one arc. Periods past those of the `arcs` have plain setups."""

    def __init__(self, model: LotModel, arcs: Arcs, chance: Floats) -> None:
        self._model, self._program, self._arcs = model, model.program, arcs
        (paths, periods, lines, items), now = model.max_lot.shape, len(arcs.time)
        self._limits = model.limits.during(0, now)
        self._setups, self._routes = model.setups[:, :now], model.needs_setup[:, :now]
        self._held = np.full(lines, -1) if model.held is None else model.held
        self._opening = 1.0 * marked(self._held, items) * (np.arange(now) == 0)[:, None, None]
        self._capacity = self._limits.capacity + self._limits.paid_time
        self._open = arcs.time <= self._capacity[:, arcs.line] * (1 + 1e-9)
        self.taken = self._program.variables(
            "changeover",
            (paths, *arcs.cost.shape),
            cost=chance * arcs.cost,
            upper=1.0,
            integer=model.whole[:now, 0] & arcs.exact,
            where=self._open,
        )
        period, time = np.arange(periods), self._at(arcs.item, arcs.time * self.taken)
        self.time = time[:, period % now] * (period < now)[:, None, None]  # of each route's setup

    def add_rows(self, work: Expression) -> None:
        """`work` is each route's time, with its changeover and without what is committed."""
        model, program, arcs, taken = self._model, self._program, self._arcs, self.taken
        setups, leaving, now = self._setups, self._at(arcs.before, taken), len(arcs.time)
        program.require("arc to setup", self._at(arcs.item, taken).equals(setups))
        program.require("one first sequence", taken[1:, 0].equals(taken[:1, 0]))
        if model.held is None:
            self._carried = setups * 0.0
            firsts = self._at(arcs.item, taken * (arcs.before < 0))
            program.require("one first item", firsts.sum(axis=3) <= 1.0)
            program.require("arc from setup", leaving <= setups)
            program.require("set up to run", model.setups >= 1.0, model.limits.committed > 0)
        else:
            self._carried = model.kept[:, :now].previous(axis=1)
            gained = leaving + model.kept[:, :now] - setups - self._carried
            program.require("walk", gained.equals(self._opening), self._routes)
        if arcs.exact or arcs.time.size <= _FEW_ARCS:
            self._hand_on_time(work[:, :now])
        _, lines, items = self._opening.shape
        self._family = np.tile(np.arange(items + 1), (lines, 1))  # named by one of its items
        for line in np.unique(arcs.line):
            groups, families = _groups(arcs, arcs.line == line, items)
            self._enter_groups(line, groups)
            for members in groups[:families]:
                self._family[line, members] = members.argmax()

    def use_setups_once(self, share: Expression, due: Bools) -> None:
        """A setup that is kept serves each demand only once, however many periods it lasts.

        This states "stock before a period, or a setup by the demand" (Pochet and Wolsey 2006) for
        all spans at once. So does that of a family, where items fall into clear ones.
        `share` is (paths, periods made, lines, periods `due`, items).
        """
        alone = np.indices(self._family.shape)[1]
        if grouped := (self._family != alone).any():
            self._use_once("family", self._family, share, due)
        if self._arcs.exact or not grouped:
            self._use_once("item", alone, share, due)

    def _use_once(self, kind: str, family: Ints, share: Expression, due: Bools) -> None:
        program, arcs, routes = self._program, self._arcs, self._routes
        crossing = family[arcs.line, arcs.before] != family[arcs.line, arcs.item]
        entering = self._at(family[arcs.line, arcs.item], self.taken * crossing)
        inside = family[:, :-1, None] == family[:, None, :-1]
        entries = program.variables(f"{kind} entries", routes.shape, where=routes)
        held = program.variables(f"{kind} held", routes.shape, where=routes)
        entering = entering[:, :, np.c_[: len(family)], family[:, :-1]]
        program.require(f"{kind} entries", entries.equals(entering), routes)
        kept, opening = self._carried[:, :, :, None] * inside, self._opening[:, :, None] * inside
        program.require(
            f"{kind} held", (held - kept.sum(axis=4)).equals(opening.sum(axis=3)), routes
        )

        made = np.arange(len(self._opening))
        share, in_time = share[:, made], made[:, None] <= np.arange(due.shape[1])
        live = in_time[:, None, :, None] & due[:, None, None] & routes[:, :, :, None]
        unspent = program.variables(f"{kind} unspent", share.shape, where=live)
        program.require(f"{kind} unspent if held", unspent <= held[:, :, :, None], live)
        after = unspent[:, np.roll(made, -1)] * (made < made[-1])[:, None, None, None]
        program.require(f"{kind} spent", share + after <= unspent + entries[:, :, :, None], live)

    def of(self, solution: Solution, lots: Floats) -> Ints:
        """The items in their turns and then -1, (periods, lines, items), on the first path.

        Where arcs that are not exact miss some of the `lots`, it is left empty.
        """
        arcs, held = self._arcs, self._held.copy()
        sequence = np.full(lots.shape, -1)
        for period, taken in enumerate(solution.value(self.taken[0]) > 0.5):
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

    def _hand_on_time(self, work: Expression) -> None:
        """A line's time flows from its start along the arcs (Gavish and Graves 1978).

        None reaches a loop apart from the walk, so nothing can be made in one.
        """
        program, arcs, limits = self._program, self._arcs, self._limits
        owed, largest = limits.unit_time * limits.committed, self._model.max_lot.max(axis=0)
        busiest = limits.unit_time * largest[: len(owed)] + arcs.time.max(initial=0)
        room = np.minimum(self._capacity, busiest.sum(axis=2)) + owed.sum(axis=2)
        most = room[:, arcs.line]
        left = program.variables("time left", self.taken.shape, size=most, where=self._open)
        program.require("time on arc", left <= most * self.taken)
        used = work + self._at(arcs.before, left) - self._at(arcs.item, left)
        room = room[:, :, None]
        handed_on = used - room * self._carried <= room * self._opening - owed
        program.require("time handed on", handed_on, self._routes)

    def _enter_groups(self, line: int, members: Bools) -> None:
        """To set an item up, a line must enter each group that has it, or start within that.

        Without these rows the relaxation loops within a family, and seldom pays for entering it.
        """
        program, arcs, own = self._program, self._arcs, np.flatnonzero(self._arcs.line == line)
        group, arc = np.nonzero(members[:, arcs.item[own]] & ~members[:, arcs.before[own]])
        members = members[:, :-1]
        entered = program.variables(f"entered {line}", (*self.taken.shape[:2], len(members)))
        ways = self.taken[:, :, own[arc]].sum_by(group, len(members))
        ways += (self._carried[:, :, line, None] * members).sum(axis=3)
        program.require(f"ways in {line}", entered - ways <= self._opening[:, line] @ members.T)
        inside = self._setups[:, :, line, None] <= entered[:, :, :, None]
        program.require(f"entry before setup {line}", inside, members)

    def _at(self, end: Ints, on_arcs: Expression) -> Expression:
        """Sums by the line and by the item at this `end` of each arc. -1 is no item."""
        (_, lines, items), real = self._opening.shape, np.flatnonzero(end >= 0)
        sums = on_arcs[..., real].sum_by((self._arcs.line * items + end)[real], lines * items)
        return sums[..., np.arange(lines * items).reshape(lines, items)]


def _groups(arcs: Arcs, own: Bools, items: int) -> tuple[Bools, int]:
    """Nested sets of the items that a line's `own` arcs join cheaply: (groups, items and none).

    And how many of the first lie within families, if the next is clearly dearer to join.
    """
    made = np.unique(arcs.item[own])
    distance = np.zeros((items + 1, items + 1))
    for figures in (arcs.time[:, own].sum(axis=0), arcs.cost[:, own].sum(axis=0)):
        distance[arcs.before[own], arcs.item[own]] += ratio(figures, figures.max())
    pairs = (distance + distance.T)[np.ix_(made, made)][np.triu_indices(len(made), 1)]
    groups = list(marked(made, items + 1))
    joins = linkage(pairs, "average") if len(pairs) else np.zeros((0, 4))
    for one, other in joins[:, :2].astype(int):
        groups.append(groups[one] | groups[other])
    jumps = joins[1:, 2] / (joins[:-1, 2] + 0.01 * joins[-1:, 2] + 1e-300)
    return np.array(groups)[len(made) :], int(np.argmax([_CLEAR, *jumps]))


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
