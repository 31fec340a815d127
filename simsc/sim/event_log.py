"""What happened on the shop floor, and the stock that came of it."""

import numpy as np
import pandas as pd

from simsc.plant.scenario import Scenario


class EventLog:
    """Times are in periods: period t lasts from t to t + 1."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._events: list[tuple[float, float, int, int, str, float]] = []
        self._levels: list[tuple[int, float, float]] = []

    def event(
        self, start: float, end: float, line: int, kind: str, item: int = -1, units: float = 0.0
    ) -> None:
        end = min(end, len(self._scenario.periods))
        if end > start or units:
            self._events.append((start, end, line, item, kind, units))

    def level(self, item: int, time: float, stock: float) -> None:
        self._levels.append((item, time, stock))

    def events(self) -> pd.DataFrame:
        """A row for each unbroken stretch of changeover, production, breakdown or outage."""
        table = pd.DataFrame(
            self._events, columns=["start", "end", "line", "item", "event", "units"]
        )
        for column, names in (
            ("line", self._scenario.lines),
            ("item", [*self._scenario.items, ""]),
        ):
            table[column] = np.array(names)[table[column].to_numpy(dtype=int)]
        table = table.astype({"start": float, "end": float, "units": float})
        return table.sort_values("start", kind="stable", ignore_index=True)

    def trace(self) -> pd.DataFrame:
        """Each item's net stock at every corner; it runs straight between them."""
        table = pd.DataFrame(self._levels, columns=["item", "time", "stock"]).astype(
            {"time": float}
        )
        table = table.sort_values("item", kind="stable")
        table = table[(table != table.shift()).any(axis=1)].reset_index(drop=True)
        return table.assign(item=np.array(self._scenario.items)[table["item"]])
