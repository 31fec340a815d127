"""The settings of a scenario. Their flags and their table in the manual follow from here."""

import re
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from simsc.plant.errors import (
    MOST,
    InputError,
    one_of,
    real_number,
    share_below_one,
    true_or_false,
    whole_number,
)

GIVEN = "plug-in"  # the setting `demand` of a scenario that was given a model or distribution
_MOST_DEVIATION = 3  # of a logarithm; a larger one is surely a percentage
PLANT, DEMAND, SERVICE = "The plant", "Demand", "Service and its price"


class Setting(NamedTuple):
    default: Any
    group: str
    kind: type | tuple[str, ...]  # or its choices
    meaning: str
    if_unset: str = ""  # in words, where the default does not say it all

    @property
    def default_in_words(self) -> str:
        return self.if_unset or str(self.default).lower()


def _setting(*about: Any, **more: Any) -> Any:
    return field(default=about[0], metadata={"about": Setting(*about, **more)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    volatility: float = _setting(
        0.3, DEMAND, float, "The standard deviation of demand over its mean."
    )
    volatility_fit: str = _setting(
        "volume",
        DEMAND,
        ("cells", "volume", "actuals"),
        "What the volatility of the Dirichlet model is fitted to.",
    )
    service_level: float = _setting(
        0.95, SERVICE, str, "The service to aim at, as a share such as 0.98 or 98%."
    )
    pricing: str = _setting(
        "cycle",
        SERVICE,
        ("cycle", "newsvendor"),
        "How the service level sets the price of a backorder.",
    )
    shortage_never_pays: bool = _setting(
        True, SERVICE, bool, "Whether that price is high enough for every unit to be worth making."
    )
    demand: str = _setting(
        "independent",
        DEMAND,
        (
            *("dirichlet", "fitted", "independent", "normal", "poisson", "negative-binomial"),
            *("evolving", "paths"),
        ),
        "The demand model. The flag also takes your own, as file.py:Class.",
        if_unset="independent; fitted with a history, evolving with revisions, or paths with those",
    )
    revisions: tuple[float, ...] | None = _setting(
        None,
        DEMAND,
        str,
        "For evolving demand, the deviations of the logarithm of a forecast's last error, of its "
        "revision one period earlier, and so on, as in 0.1,0.2,0.15.",
    )
    demand_timing: str = _setting(
        "end",
        DEMAND,
        ("end", "start", "continuous", "known"),
        "When in a period demand is served. In make to order, it is known before the order.",
    )
    production: str = _setting(
        "serial",
        PLANT,
        ("serial", "overlapping"),
        "Whether a line makes one item at a time, or several at once.",
    )
    shortage: str = _setting(
        "backorder",
        PLANT,
        ("backorder", "lost"),
        "Whether demand that is not served waits or is lost.",
    )
    service_weights: str = _setting(
        "volume",
        SERVICE,
        ("holding", "volume", "time"),
        "How the items are weighted in the fill rate. By volume, it is the share of units on time.",
    )
    correlation: float = _setting(
        0.0,
        DEMAND,
        float,
        "The correlation between the items' errors in one period.",
        if_unset="0, or that of the history under fitted demand",
    )
    horizon: int | None = _setting(
        None,
        DEMAND,
        int,
        "The periods to forecast from a history.",
        if_unset="a seasonal cycle of up to 53 periods, and at least 13 beyond any lead time",
    )
    season_length: float | None = _setting(
        None,
        DEMAND,
        float,
        "The periods in a seasonal cycle, or 0 for none.",
        if_unset="told from the periods' labels",
    )
    carry_over: bool = _setting(
        False, PLANT, bool, "Whether a line keeps its last setup into the next period."
    )
    whole_units: bool | None = _setting(
        None,
        PLANT,
        bool,
        "Whether lots are whole numbers.",
        if_unset="told from the history, and else false",
    )
    storage: float | None = _setting(
        None, PLANT, float, "The space that all items' closing stock shares.", if_unset="no limit"
    )
    understock_cost: float | None = _setting(
        None,
        PLANT,
        float,
        "The cost of a unit under an item's min_stock at the end of a period.",
        if_unset="the price of a backorder",
    )
    overflow_cost: float | None = _setting(
        None,
        PLANT,
        float,
        "The same for a unit over its max_stock, and for a unit of space over the storage.",
        if_unset="five times the price of a backorder",
    )
    warm_up: int = _setting(0, SERVICE, int, "The periods at the start that the KPIs leave out.")
    cool_down: int = _setting(0, SERVICE, int, "The periods at the end that the KPIs leave out.")

    def __post_init__(self) -> None:
        for name in SETTING_NAMES:
            object.__setattr__(self, name, _checked(name, getattr(self, name)))
        if self.correlation > 1:
            raise InputError(f"correlation is {self.correlation:g}. Give one from -1 to 1.")
        if self.carry_over and self.overlapping:
            raise InputError(
                'carry_over keeps a line\'s last setup, but with production "overlapping" no item '
                'is the last. Set production to "serial", or carry_over to false.'
            )

    @property
    def lost_sales(self) -> bool:
        return self.shortage == "lost"

    @property
    def demand_first(self) -> bool:
        """Whether a period's demand is served before its production arrives."""
        return self.demand_timing == "start"

    @property
    def demand_known(self) -> bool:
        """Whether a period's demand is revealed before its order is placed: make to order."""
        return self.demand_timing == "known"

    @property
    def continuous(self) -> bool:
        return self.demand_timing == "continuous"

    @property
    def overlapping(self) -> bool:
        """Whether a line may make several items at once, each at its full rate."""
        return self.production == "overlapping"


SETTINGS: dict[str, Setting] = {own.name: own.metadata["about"] for own in fields(Settings)}
SETTING_NAMES = tuple(SETTINGS)
CHOICES = {name: own.kind for name, own in SETTINGS.items() if isinstance(own.kind, tuple)}


def _checked(name: str, value: object) -> object:
    default, _, kind, *_ = SETTINGS[name]
    if (value is None and default is None) or (name == "demand" and value == GIVEN):
        return value
    if isinstance(kind, tuple):
        return one_of(name, value, kind)
    if kind is bool:
        return true_or_false(name, value)
    if kind is int:
        periods = int(value) if isinstance(value, float) and value % 1 == 0 else value  # in a sheet
        return whole_number(name, periods, 1 if name == "horizon" else 0, MOST["periods"])
    if name == "service_level":
        return share_below_one(name, value)
    if name == "revisions":
        return _deviations(name, value)
    return real_number(name, value, -1 if name == "correlation" else 0)


def _deviations(name: str, value: Any) -> tuple[float, ...]:
    """From one number or several, which may come as text."""
    wrong = InputError(
        f"{name} is {value!r:.60}. Give numbers from 0 to {_MOST_DEVIATION}, with decimal points "
        "and with commas between them, as in 0.1,0.2,0.15."
    )
    if isinstance(value, str):
        if "." not in value and re.search(r"\d,\d", value):  # these may be decimal commas
            raise wrong
        value = re.split(r"[,;\s]+", value.strip("[]() ,"))
    try:
        numbers = np.array(value, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise wrong from error
    if (
        numbers.ndim > 1
        or not len(numbers)
        or not 0 <= numbers.min() <= numbers.max() <= _MOST_DEVIATION
    ):
        raise wrong
    return tuple(numbers.tolist())
