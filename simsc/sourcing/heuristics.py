"""Assignments that pass the verdict: made from nothing, or by moves from a dearer one."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from simsc.plant.arrays import Bools, Floats, any_along, ratio
from simsc.solvers import Program
from simsc.sourcing.benders import CutPool, solve_master
from simsc.sourcing.risk import tail_mean

_MANY = 5  # items for each line
_ALIKE = 2  # the dearest route's cost over the cheapest one's
_SETTLING = 3  # rounds of packing in which the margins follow the relaxation
_ATTEMPTS = 5
_WIDENING = 1.15  # of the margin of a line that fails
_FREED = 40  # items that the rounding may move, besides the split ones


def first_assignments(
    pool: CutPool, seconds: float, under: Callable[[], float] = lambda: np.inf
) -> Iterator[Bools]:
    """With `seconds` for each program."""
    many = _items_per_line(pool) >= _MANY
    if many and (packed := Packing(pool).find(under(), seconds)) is not None:
        yield packed
        return
    for caution in (1.0, 0.5):  # a plan for every tail needs no descent
        if (routes := replan(pool, pool.task.kept, caution, seconds, under())) is not None:
            yield routes


def lean_assignments(pool: CutPool, seconds: float) -> list[Bools]:
    """A start that counts on the pooling of risks, where lines have too few items to pack.

    The risks of n items on a line pool to about their sum over the root of n. It plans for half of
    that, since a repair raises a need that is too low, and nothing lowers one that is too high.
    Before it comes a reserve, in case it is not confirmed: the same with routes for every tail.
    """
    if (items := _items_per_line(pool)) >= _MANY:
        return []
    lean = replan(pool, pool.task.kept, 0.5 / np.sqrt(max(items, 1)), seconds, quick=True)
    reserve = None if lean is None else replan(pool, lean, 1.0, seconds, quick=True)
    return [routes for routes in (reserve, lean) if routes is not None]


def _items_per_line(pool: CutPool) -> float:
    return len(pool.task.network.items) / len(pool.task.network.lines)


def long_chain(pool: CutPool) -> Bools | None:
    """A start where routes cost alike and lines must pool their time (Jordan and Graves 1995).

    The riskiest items each link two lines, in a closed chain. The others even out the load.
    """
    network, needs = pool.task.network, pool.needs
    lines, cost = len(network.lines), network.positive_cost
    if lines < 2 or cost.max() > _ALIKE * cost.min() or network.least.any():
        return None
    unit_time = network.grid(1 / network.rate.mean(axis=0))
    usable, made = network.grid(any_along(network.most, 0)), network.grid(pool.task.kept)
    work = unit_time * np.maximum(needs.mean[-1], 0)
    risk = unit_time * (needs.tail[-1] - needs.mean[-1])
    for line in range(lines):
        ends = [line, (line + 1) % lines]
        free = usable[ends].all(axis=0) & (made.sum(axis=0) < 2)
        if free.any():
            made[ends, np.where(free, risk[line], -np.inf).argmax()] = True
    spare = network.capacity.sum(axis=0) - ratio(work * made, made.sum(axis=0)).sum(axis=1)
    for item in np.argsort(-work.max(axis=0), kind="stable"):
        if needs.open[:, item].any() and usable[:, item].any() and not made[:, item].any():
            emptiest = np.where(usable[:, item], spare - work[:, item], -np.inf).argmax()
            made[emptiest, item] = True
            spare[emptiest] -= work[emptiest, item]
    return made[network.line, network.item]


def within_setups(pool: CutPool, crowded: Bools, will_do: Callable[[Bools], bool]) -> list[Bools]:
    """Assignments whose lines can set up all their items in one period, in two, and so on.

    It stops at the first that will not do, or when `crowded` itself is within the limit. The
    loosest that will do comes first.
    """
    task, found = pool.task, list[Bools]()
    setups, count = task.network.setups, task.network.grid(crowded).sum(axis=1)
    kept = task.network.grid(task.kept).sum(axis=1)
    least = int(crowded.sum() / max(setups.sum(), 1))
    for periods in range(least + 1, least + 4):
        pool.most_routes = np.maximum(np.floor(periods * setups), kept)
        if task.clock.over() or (count <= pool.most_routes).all():
            break
        if (routes := next(first_assignments(pool, task.clock.left / 3), None)) is not None:
            if not will_do(routes):
                found = found or [routes]
                break
            found.insert(0, routes)
    pool.most_routes = np.full(len(setups), np.inf)
    return found


class Packing:
    """A start for many small items: pack them into lines that keep a pooled safety margin.

    It rounds the linear relaxation of a generalised assignment problem, which splits few items.
    """

    def __init__(self, pool: CutPool) -> None:
        self._task, self._pool = pool.task, pool
        network, needs = pool.task.network, pool.needs
        self._unit_time = 1 / network.rate.mean(axis=0)
        self._work = np.maximum(needs.mean, 0)[:, network.item] * self._unit_time
        reach, tail = np.cumsum(network.most * network.rate, axis=0), needs.tail[:, network.item]
        self._largest_share = np.where(tail > 0, ratio(reach, tail), 1).min(axis=0).clip(0, 1)

    def find(self, under: float, seconds: float) -> Bools | None:
        """An assignment that passes, with `seconds` for each program."""
        task, network = self._task, self._task.network
        margin, caution = np.zeros(network.capacity.shape), np.ones(len(network.lines))
        for attempt in range(-_SETTLING, _ATTEMPTS):
            if (shares := self._shares(margin * caution, seconds)) is None:
                return None
            if attempt >= 0:
                if (shares := self._shares(margin * caution, seconds, shares)) is None:
                    return None
                routes = task.kept | (shares > 1e-9)
                if task.costs.of(routes) > under or not network.only(routes).minimum_times_fit():
                    return None
                if self._pool.passes(routes):
                    return routes
                for group, _ in self._pool.failures(routes):
                    caution[group.lines] *= _WIDENING
            own = self._pooled_margin(shares)
            margin = np.maximum(margin, own) if attempt >= 0 else own
        return None

    def _pooled_margin(self, shares: Floats) -> Floats:
        """Each line's AV@R of its work so far, less the work that is planned: (periods, lines)."""
        network, needs = self._task.network, self._pool.needs
        weights = sparse.csr_array(network.grid(shares * self._unit_time))
        work = np.array([weights @ np.maximum(amount, 0) for amount in needs.amount])
        planned = network.by_line(self._work * shares)
        return np.maximum(tail_mean(work, needs.share, needs.chances) - planned, 0)

    def _shares(self, margin: Floats, seconds: float, near: Floats | None = None) -> Floats | None:
        """Each route's share of its item. With shares to stay `near`, routes are paid in whole."""
        task, network, most = self._task, self._task.network, self._largest_share
        items, fee = len(network.items), task.fee
        free, allowed = np.ones(len(most), dtype=bool), most > 0
        if near is not None:
            moving = np.bincount(network.item, near > 1e-9, items) > 1
            moving[task.rng.permutation(items)[:_FREED]] = True
            free = moving[network.item]
            allowed &= free | (near > 1e-9)
        program, making = Program(), task.costs.alone - network.cost
        spread = ratio(fee, most) * (free if near is None else ~free)
        share = program.variables(
            "share", most.shape, cost=making + spread, upper=most, where=allowed
        )
        if near is not None:
            paid = program.variables(
                "assigned", most.shape, cost=fee, upper=1, integer=True, where=allowed & free
            )
            program.require("use", share <= paid * most, free)
        wanted = self._pool.needs.open.any(axis=0)
        program.require("whole item", share.sum_by(network.item, items).equals(1.0 * wanted))
        time = (share * self._work).sum_by(network.line, len(network.lines))
        program.require("capacity", time <= np.maximum(network.capacity.cumsum(axis=0) - margin, 0))
        count = (share * ratio(1.0, most)).sum_by(network.line, len(network.lines))
        limited = np.isfinite(self._pool.most_routes)
        program.require("routes", count <= np.where(limited, self._pool.most_routes, 0), limited)
        solution = task.solve(program, seconds, nodes=100)
        return None if solution.values is None else solution.value(share)


_ROUNDS = 8  # repairs of one candidate
_CORE = 1.5  # promising routes for each item, besides those that the relaxation uses


class Moves:
    """Two local searches. Each returns an assignment `under` a cost that passes, or None."""

    def __init__(self, pool: CutPool) -> None:
        self._task, self._pool = pool.task, pool
        self._width = 20.0  # items that replanning sets free at a time
        self._here: Bools | None = None  # rewiring wanders among assignments that are no dearer

    def replanned(self, routes: Bools, under: float) -> Bools | None:
        """Choose some items' routes again with the master. Best where plants stand alone."""
        task, items = self._task, self._related_items(routes)
        start, seconds = task.clock.elapsed, float(np.clip(task.clock.seconds / 100, 1, 5))
        caution = task.rng.choice([0.0, 0.2, 0.4])
        found = replan(self._pool, task.kept, caution, seconds, under, routes, items)
        growth = 0.9 if task.clock.elapsed - start > seconds / 2 else 1.05
        self._width = float(np.clip(self._width * growth, 6, len(items) + 6))
        return found

    def rewired(self, routes: Bools, under: float) -> Bools | None:
        """Take a few routes away, and mend without them. Best where plants must pool."""
        task, cost = self._task, self._task.network.positive_cost
        if self._here is None or cost @ routes < cost @ self._here - 1e-9:
            self._here = routes
        barred = task.some_of(self._here, 3)
        if (found := widened(self._pool, self._here & ~barred, barred)) is None:
            return None
        found = _pruned(self._pool, found)
        if cost @ found <= cost @ self._here + 1e-9:
            self._here = found
        if task.costs.of(found) > under:
            return None
        if self._pool.passes(found):
            return found
        self._here = None
        return mended(self._pool, found, under)

    def _related_items(self, routes: Bools) -> Bools:
        """An item that costs more than it might, and some on the lines that could take it."""
        network, rng = self._task.network, self._task.rng
        made, listed = network.grid(routes), network.grid(np.ones_like(routes))
        cost = np.where(listed, network.grid(self._task.costs.alone), np.inf)
        paid = np.where(made, cost, 0).sum(axis=0)
        excess = np.maximum(paid - cost.min(axis=0), 0)
        free = np.zeros(len(paid), dtype=bool)
        free[rng.choice(len(free), p=_shares(excess))] = True
        for _ in range(4 * len(network.lines)):
            if free.sum() >= min(self._width, len(free)):
                break
            appeal = (cost <= paid + excess)[:, free].sum(axis=1) * made[:, ~free].any(axis=1)
            on_line = np.flatnonzero(made[rng.choice(len(appeal), p=_shares(appeal))] & ~free)
            free[rng.permutation(on_line)[: max(int(self._width) // 3, 2)]] = True
        return free


def replan(
    pool: CutPool,
    kept: Bools,
    caution: float,
    seconds: float,
    under: float = np.inf,
    routes: Bools | bool = False,
    items: Bools | None = None,
    quick: bool = False,
) -> Bools | None:
    """Plan the `items`, or all, for a need that lies `caution` of the way from mean to tail.

    The other items keep their `routes`. A failure raises the need of the items that bind to what
    its certificate asked of them. A `quick` plan chooses among the most promising routes, and
    has the `seconds` for all its programs together.
    """
    network, clock, needs, watched = pool.task.network, pool.task.clock, pool.needs, set[int]()
    items = np.ones(len(network.items), dtype=bool) if items is None else items
    need, whole = needs.mean + caution * items * (needs.tail - needs.mean), items.all()
    for _ in range(_ROUNDS):
        free = items[network.item]
        fixed = kept | (routes & ~free)
        core, begun = int(_CORE * items.sum()) if quick else None, clock.elapsed
        found = solve_master(
            [pool], seconds, under, watched, need=need, fixed=fixed, free=free, nodes=200, core=core
        ).routes
        seconds -= quick * (clock.elapsed - begun)
        if found is None or pool.passes(found):
            return found
        failing = np.zeros_like(items)
        for group, verdict in pool.failures(found):
            failing[group.items] = True
            if not verdict.certificates:  # too near the edge to tell
                need[:, group.items] += np.maximum(needs.tail - need, 0)[:, group.items] / 4
            for proof in verdict.certificates:
                proof.raise_need(need)
                watched.add(proof.weight.sum(axis=1).argmax())
        if whole:  # from here on, mend only what fails
            routes, items = found, failing
    return None


def mended(pool: CutPool, routes: Bools, under: float) -> Bools | None:
    """Add the routes that the cuts call for, and drop the idle, until it passes."""
    for attempt in range(4 * _ROUNDS):
        if (wider := widened(pool, routes, np.zeros_like(routes))) is None:
            return None
        routes = _pruned(pool, wider) if attempt < _ROUNDS else wider
        if pool.task.costs.of(routes) > under:
            return None
        if pool.passes(routes):
            return routes
    return None


def widened(pool: CutPool, routes: Bools, barred: Bools) -> Bools | None:
    """With routes added, but none of the `barred`, until the cheap tests let it through."""
    task, network, routes = pool.task, pool.task.network, routes.copy()
    while not pool.may_pass(routes):
        lacking = pool.lacking(routes)
        helps = pool.cuts[lacking > 0] / lacking[lacking > 0, None]
        free = network.capacity - network.by_line(network.least * routes)
        possible = ~routes & ~barred & (network.least <= free[:, network.line]).all(axis=0)
        worth = np.clip(helps, 0, 1).sum(axis=0) * possible / task.noisy(network.positive_cost)
        if not worth.any() or task.clock.over():
            return None
        routes[worth.argmax()] = True
    return routes


def _pruned(pool: CutPool, routes: Bools) -> Bools:
    """Without each route that the cheap tests can spare, from the dearest."""
    task, network, routes = pool.task, pool.task.network, routes.copy()
    needed = any_along(pool.needs.open, 0)
    for route in np.argsort(-task.noisy(network.positive_cost)):
        item = network.item[route]
        alone = needed[item] and routes[network.item == item].sum() == 1
        if routes[route] and not (task.kept[route] or alone or task.clock.over()):
            routes[route] = False
            routes[route] = not pool.may_pass(routes)
    return routes


def _shares(weights: Floats) -> Floats:
    weights = weights + (weights.mean() or 1) * 1e-3
    return weights / float(weights.sum())
