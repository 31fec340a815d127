"""What a plan's outlook says of stock that expires, and of the limits on stock that bind."""

import numpy as np
import pandas as pd

from simsc.experiments.tables import Tables, stock_columns
from simsc.io.formatting import units
from simsc.plant.arrays import Bools, Floats
from simsc.plant.errors import listing
from simsc.plant.rules.stock_limits import space_used
from simsc.plant.scenario import Scenario

AT_RISK = 0.05  # the least chance of a shortage or of waste that is worth naming
_SELDOM = 0.01  # A breach is so dear that stock reaches a limit that binds about this often.
_NEAR = 0.9  # of a limit on stock, from which a policy keeps a margin
_ROUNDING = 1e-9


class StockLimits:
    """A limit binds in a period if the stock comes near it, on some of the runs."""

    def __init__(self, scenario: Scenario, stock: Floats) -> None:
        """`stock` is (runs, periods, items)."""
        self._scenario, self._stock = scenario, stock
        self.binding: dict[str, Bools] = {}  # by the name of the limit, (periods, items)
        if (storage := scenario.settings.storage) is not None:
            self._used = np.stack([space_used(scenario, own) for own in stock])
            full = _quantile(self._used[..., None], 1 - _SELDOM) >= _NEAR * storage
            self.binding["storage"] = full & (scenario.space > 0)
        if np.isfinite(most := scenario.max_stock).any():
            self.binding["max_stock"] = _quantile(stock, 1 - _SELDOM) >= _NEAR * most
        if (least := scenario.min_stock).any():
            near = _NEAR * _quantile(stock, _SELDOM) <= least
            self.binding["min_stock"] = near & (least > 0)

    def tables(self) -> Tables:
        """`limits` has a row for each one that binds, and `storage` for every period."""
        scenario, rows, tables = self._scenario, [], {}
        if (storage := scenario.settings.storage) is not None:
            used = {key: own[:, 0] for key, own in stock_columns(self._used[..., None]).items()}
            tables["storage"] = pd.DataFrame(
                {"period": scenario.periods, "storage": storage}
                | {key.replace("stock", "used"): own for key, own in used.items()}
            )
        for name, binds in self.binding.items():
            is_shared = name == "storage"
            for period, item in np.argwhere(
                binds.any(axis=1, keepdims=True) if is_shared else binds
            ):
                if is_shared:
                    whose, limit, level = "", storage or 0.0, self._used[:, period]
                else:
                    whose, level = scenario.items[item], self._stock[:, period, item]
                    limit = scenario.array(name)[period, item]
                beyond = limit - level if name == "min_stock" else level - limit
                risk = (beyond > _ROUNDING * np.abs(level).max()).mean()
                rows.append((name, whose, scenario.periods[period], limit, level.mean(), risk))
        if self.binding:
            columns = ["name", "item", "period", "value", "level", "breach_risk"]
            tables["limits"] = pd.DataFrame(rows, columns=columns)
        return tables

    def holding_back(self, item: int, periods: slice = slice(None)) -> tuple[str, int] | None:
        """An upper limit that binds the item in those `periods`, and the first where it does."""
        for name in ("max_stock", "storage"):
            if name in self.binding and (binds := self.binding[name][periods, item]).any():
                return name, (periods.start or 0) + int(binds.argmax())
        return None


def _quantile(values: Floats, share: float) -> Floats:
    """Over the runs, a period at a time, since a quantile copies its input."""
    return np.stack([np.quantile(own, share, axis=0) for own in values.swapaxes(0, 1)])


def expiring_table(outlook: pd.DataFrame, periods: list[str]) -> pd.DataFrame:
    """The rows of the outlook in which stock is likely to expire, from the soonest and largest."""
    likely = outlook[(outlook["waste_risk"] >= AT_RISK) | (outlook["scheduled_waste"] > 0)]
    place = pd.Index(periods).get_indexer(pd.Index(likely["period"]))
    ranked = likely.iloc[np.lexsort([-likely["waste"].to_numpy(), place])]
    columns = ["item", "period", "waste", "waste_risk", "scheduled_waste", "waste_cost"]
    return ranked[columns].reset_index(drop=True)


def limits_in_words(limits: pd.DataFrame, name: str) -> str:
    """Where the limit of this name binds, as a sentence; or nothing."""
    if (own := limits[limits["name"] == name]).empty:
        return ""
    periods = listing(dict.fromkeys(own["period"]), 3, quoted=False)
    when = f"in period{'s' * (own['period'].nunique() > 1)} {periods}"
    if name == "storage":
        return f"The storage of {units(own['value'].iloc[0])} is a limit that binds {when}."
    return f"The {name} binds for {listing(dict.fromkeys(own['item']), 3, quoted=False)}, {when}."
