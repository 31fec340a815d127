"""The settings of a scenario."""

from dataclasses import dataclass, fields

from simsc.plant.errors import (
    InputError,
    one_of,
    real_number,
    share_below_one,
    true_or_false,
    whole_number,
)
from simsc.plant.sizes import MOST

GIVEN = "plug-in"  # the setting `demand` of a scenario that was given a model or distribution
CHOICES = {
    "volatility_fit": ("cells", "volume", "actuals"),
    "pricing": ("cycle", "newsvendor"),
    "demand": (
        "dirichlet",
        "fitted",
        "independent",
        "normal",
        "poisson",
        "negative-binomial",
        "paths",
    ),
    "demand_timing": ("end", "start", "continuous", "known"),
    "production": ("serial", "overlapping"),
    "shortage": ("backorder", "lost"),
    "service_weights": ("holding", "volume", "time"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    volatility: float = 0.3
    volatility_fit: str = "volume"
    service_level: float = 0.95
    pricing: str = "cycle"
    shortage_never_pays: bool = True  # at a price that the service level sets
    demand: str = "independent"
    demand_timing: str = "end"
    production: str = "serial"
    shortage: str = "backorder"
    service_weights: str = "volume"
    correlation: float = 0.0
    horizon: int | None = None  # periods to forecast from a history
    season_length: float | None = None  # periods in a seasonal cycle; 0 or 1 for none
    carry_over: bool = False  # whether a line keeps its last setup into the next period
    whole_units: bool | None = None  # whether lots are whole; None lets a history tell
    warm_up: int = 0  # periods at the start that the KPIs leave out
    cool_down: int = 0  # the same at the end

    def __post_init__(self) -> None:
        object.__setattr__(self, "volatility", real_number("volatility", self.volatility))
        level = share_below_one("service_level", self.service_level)
        object.__setattr__(self, "service_level", level)
        object.__setattr__(self, "correlation", real_number("correlation", self.correlation, -1))
        if self.correlation > 1:
            raise InputError(f"correlation is {self.correlation:g}. Give one from -1 to 1.")
        for name, least in (("horizon", 1), ("warm_up", 0), ("cool_down", 0)):
            if (periods := getattr(self, name)) is not None or name != "horizon":
                whole = isinstance(periods, float) and periods % 1 == 0  # from a sheet
                periods = int(periods) if whole else periods
                object.__setattr__(self, name, whole_number(name, periods, least, MOST["periods"]))
        for name in ("carry_over", "shortage_never_pays"):
            true_or_false(name, getattr(self, name))
        if self.whole_units is not None:
            object.__setattr__(self, "whole_units", true_or_false("whole_units", self.whole_units))
        if self.carry_over and self.overlapping:
            raise InputError(
                'carry_over keeps a line\'s last setup, but with production "overlapping" no item '
                'is the last. Set production to "serial", or carry_over to false.'
            )
        if self.season_length is not None:
            length = real_number("season_length", self.season_length)
            object.__setattr__(self, "season_length", length)
        for name, choices in CHOICES.items():
            if name != "demand" or self.demand != GIVEN:
                one_of(name, getattr(self, name), choices)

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


SETTING_NAMES = tuple(field.name for field in fields(Settings))
