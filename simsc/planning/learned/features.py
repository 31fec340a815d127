"""What the network sees of one line: ratios only, so that no unit of measure matters."""

import numpy as np

from simsc.planning.learned.inputs import (
    LineData,
    NetDemand,
    ahead,
    later_overload,
    left_for_now,
    mean_worth,
)
from simsc.plant.arrays import Floats

ITEM_FEATURES, LINE_FEATURES = 81, 68
_TINY = 1e-12


def features(demand: NetDemand, line: LineData) -> tuple[Floats, Floats, Floats, Floats]:
    """Those of each item and of the line, each item's load, and what is `left_for_now`."""
    view = _View(demand, line)
    left = left_for_now(demand, line)
    peaks = [*view.building_ahead(), view.of_schedule(left)]
    columns = [*view.of_stock(), *view.of_costs(), *view.of_limits(), *view.of_setups_ahead()]
    columns += [own for of_items, _ in peaks for own in of_items]
    blocks = [own if own.ndim == 3 else own[..., None] for own in columns]
    shape = demand.unit.shape
    by_item = np.concatenate([np.broadcast_to(own, (*shape, own.shape[2])) for own in blocks], 2)
    parts = [*view.of_line(), *(own for _, of_line in peaks for own in of_line)]
    whole = np.hstack([np.broadcast_to(own, (shape[0], own.shape[1])) for own in parts])
    return by_item.clip(-5, 5), whole.clip(-5, 5), view.load, left


class _View:
    """Quantities are in periods of demand. The constants bring each feature to about -1 to 1."""

    def __init__(self, demand: NetDemand, line: LineData) -> None:
        self.demand, self.line, unit = demand, line, demand.unit
        self.items = unit.shape[1]
        self.need, self.std = demand.need / unit[..., None], demand.std / unit[..., None]
        self.holding, self.time = line.holding_cost * unit, line.unit_time * unit
        self.worth, self.work = mean_worth(demand, line), self.time.sum(axis=1, keepdims=True)
        self.load = self.time / self.work
        self.by_time = (
            self.holding / self.load / (self.items * self.worth)
        )  # to store the line's time
        self.lateness = line.backorder_cost / line.holding_cost
        self.capacity, self.setups = ahead(line.capacity), ahead(line.setups)
        self.usual = self.capacity.mean(axis=1, keepdims=True) + 1e-3 * self.work
        changeovers = 0.5 * line.setup_time.mean(axis=1, keepdims=True) * self.setups
        self.free = (self.capacity - changeovers).cumsum(axis=1)
        self.lot = demand.newsvendor_lot(line)
        self.saving = demand.saving(np.maximum(self.lot, 0), line)
        self.asked = (line.unit_time * self.lot + line.setup_time) * (self.lot > 0) / self.usual
        self.level = self.need[..., :4] + 1.5 * self.std[..., :4]
        self.due = (np.tanh(self.level / (self.std[..., :4] + 0.01)) + 1) / 2  # a lot, by then
        self.excess = self.due.sum(axis=1) - self.setups[:, :4]

    def of_stock(self) -> list[Floats]:
        demand, need, std, lot = self.demand, self.need, self.std, self.lot / self.demand.unit
        return [
            2 * self.due - 1,
            np.arcsinh(np.diff(need[..., :9])) - 0.7,
            np.arcsinh(need[..., [0, 1, 2, 3, 5, 8, 12]]) / 1.5,
            np.tanh(need[..., :5] / (std[..., :5] + 0.01) / 3) * 2,
            np.log(std[..., [0, 1, 2, 5]] + 0.05) + 0.5,
            np.arcsinh(demand.gross / demand.unit) - 0.8,
            np.arcsinh(lot),
            np.arcsinh(lot - need[..., 0]),
            np.sqrt(demand.shortage_with_no_lot[1]) * 2 - 1,
            self.line.lead_time / 2,
            np.exp(-np.maximum(demand.launches - 1, 0)[..., None] / [0.3, 1, 2.5, 6]) * 2,
        ]

    def of_costs(self) -> list[Floats]:
        saving, holding, worth, by_time = self.saving, self.holding, self.worth, self.by_time
        return [
            np.log(self.lateness) - 3,
            np.arcsinh(2 * saving / holding) / 2,
            np.arcsinh(2 * saving / worth) / 2,
            np.arcsinh((saving - self.line.setup_cost) / worth) / 2,
            np.log(by_time),
            np.log(by_time * self.lateness) - 3,
            2 * _share_ahead(-by_time, self.load) - 1,
            2 * _share_ahead(by_time * self.lateness, self.load) - 1,
            np.log(holding / worth + 0.003),
            np.sqrt(2 * self.line.setup_cost / holding) / 2,
        ]

    def of_limits(self) -> list[Floats]:
        line, asked, usual, time = self.line, self.asked, self.usual, self.time
        slots, root = np.maximum(self.setups[:, :1], 0.5), np.sqrt(self.holding)
        turns = root / root.sum(axis=1, keepdims=True) * slots  # lots a period, as in EPQ-BS
        urgency = (self.saving.clip(0) + 0.01 * self.holding) / (asked + 0.01 * time / usual)
        before = _share_ahead(self.saving / (asked + _TINY), asked)
        return [
            np.arcsinh(4 * (before - self.capacity[:, :1] / usual)),
            np.log(urgency / (self.items * self.worth)) / 3,
            np.log(_share_ahead(self.saving, line.setup_count) / slots + 0.3),
            np.log(self.load * self.items + 0.003),
            4 * time / usual,
            np.log(turns + 0.03) + 1,
            np.log(self.holding * line.setup_time / time / self.worth + 0.01) / 2 + 1,
            np.sqrt(line.setup_time / time) * 2,
            np.sqrt(line.setup_time / usual * slots) * 3,
            np.log(np.minimum(line.max_lot / self.demand.unit, 12) / 12 + 0.05),
        ]

    def of_setups_ahead(self) -> list[Floats]:
        """The items that are cheapest to cover for a further period can make room for others."""
        longer = self.holding[..., None] * np.diff(np.maximum(self.level, 0)).clip(0)
        room = [
            _share_ahead(-longer[..., ahead - 1], self.due[..., among]) - self.excess[:, [ahead]]
            for ahead, among in ((1, 0), (1, 1), (2, 0))
        ]
        return [
            np.arcsinh(np.stack(room, 2)) / 1.5,
            np.log(longer / self.worth[..., None] + 0.01) / 2,
        ]

    def building_ahead(self) -> list[tuple[list[Floats], list[Floats]]]:
        level, slack = self._slack(0.5)
        return [self._built_by(start, level, slack) for start in (0, 2)]

    def _built_by(
        self, start: int, level: Floats, slack: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """What must be made by `start` for a later peak, if the cheapest items hold it all."""
        peak = start + 1 + slack[:, start + 1 :].argmin(axis=1)[:, None]
        short = slack[:, [start]] - np.take_along_axis(slack, peak, axis=1)
        span = (np.take_along_axis(level, peak[..., None], 2)[..., 0] - level[..., start]).clip(0)
        work = self.time * span / self.usual
        left = short - _share_ahead(-self.by_time, work)
        held = span * np.clip(left / (work + 1e-6) + 0.5, 0, 1)
        pays = np.log(self.lateness / peak) * np.tanh(4 * short.clip(0))
        of_items = [np.arcsinh(held), np.arcsinh(2 * left) / 2, pays / 2]
        return of_items, [np.arcsinh(2 * short), np.log(peak) * np.tanh(4 * short.clip(0))]

    def of_schedule(self, left: Floats) -> tuple[list[Floats], list[Floats]]:
        """How much the backward passes leave for now, and whether that fits this period."""
        line, left = self.line, left / self.demand.unit[..., None]
        lots = np.maximum(self.level[..., :1], 0) + left
        wants = np.tanh(lots / (self.std[..., :1] + 0.01))
        time = self.time[..., None] * lots + line.setup_time[..., None] * wants
        over = (time.sum(axis=1) - self.capacity[:, :1]) / self.usual
        of_items = [
            np.arcsinh(2 * left) - 0.5,
            np.tanh(left / (self.std[..., :1] + 0.01)),
            np.arcsinh(self.holding[..., None] * lots / self.worth[..., None]) - 0.5,
            np.tanh(2 * over[:, None]) * np.tanh(2 * left),
        ]
        of_line = [
            np.arcsinh(3 * over) / 1.5,
            np.tanh(10 * over),
            np.arcsinh(4 * np.einsum("ri,riv->rv", self.time, left) / self.usual) - 0.5,
            np.arcsinh(wants.sum(axis=1) - self.setups[:, :1]) / 1.5,
        ]
        return of_items, of_line

    def of_line(self) -> list[Floats]:
        line, due, usual, setups, load = self.line, self.due, self.usual, self.setups, self.load
        parts = []
        for safety in (0.0, 1.5):
            slack = self._slack(safety)[1]
            least = np.flip(np.minimum.accumulate(np.flip(slack, 1), axis=1), 1)
            parts += [np.arcsinh(2 * np.hstack([slack[:, :9], least[:, [0, 1, 2, 4, 8]]])) / 2]
        return [
            *parts,
            np.arcsinh(self.excess) / 1.5,
            np.arcsinh(4 * (self.asked.sum(axis=1, keepdims=True) - self.capacity[:, :1] / usual)),
            5 * (line.setup_time[..., None] * due[..., :2]).sum(axis=1) / usual,
            5 * line.setup_time.sum(axis=1, keepdims=True) / usual,
            np.log((due.sum(axis=1) + 0.5) / (setups[:, :4].cumsum(axis=1) + 0.5)),
            np.log((setups[:, :2] + 0.2) / self.items) + 0.7,
            3 * (self.capacity[:, :4] / usual - 1),
            2 * np.log(self.work / usual) + 0.5,
            np.arcsinh(2 * np.einsum("ri,rik->rk", load, self.need[..., :2])),
            4 * np.sqrt(np.einsum("ri,ri->r", load**2, self.std[..., 0] ** 2))[:, None],
            np.full((1, 1), 4 / np.sqrt(self.items) - 1),
            2 * line.lost_sales[:, None],
        ]

    def _slack(self, safety: float) -> tuple[Floats, Floats]:
        """Each item's need by each period, and the periods of the line's time left after it."""
        level = np.maximum(self.need + safety * self.std, 0)
        slack = (self.free - np.einsum("ri,rik->rk", self.time, level)) / self.usual
        later = later_overload(self.line)
        slack[:, -1:] -= later / self.usual
        return level, slack


def _share_ahead(values: Floats, weights: Floats) -> Floats:
    """For each item, the weight of those with higher `values`, and half of those with the same."""
    order, rows = np.argsort(-values, axis=1), np.arange(len(values))[:, None]
    ranked, places = values[rows, order], np.arange(values.shape[1])
    sorted_weights = np.broadcast_to(weights, values.shape)[rows, order]
    after = sorted_weights.cumsum(axis=1)
    new = np.ones(values.shape, dtype=bool)
    new[:, 1:] = ranked[:, :-1] - ranked[:, 1:] > 1e-9 * np.abs(ranked[:, 1:])
    first = np.maximum.accumulate(places * new, axis=1)
    ends = np.where(np.roll(new, -1, axis=1), places, places[-1])
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    shares: Floats = np.empty_like(after)
    shares[rows, order] = ((after - sorted_weights)[rows, first] + after[rows, last]) / 2
    return shares
