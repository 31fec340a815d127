"""The settings of a scenario."""

from dataclasses import dataclass, fields

from simsc.model.errors import InputError, one_of, real_number, share_below_one, whole_number
from simsc.model.sizes import MOST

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
    "demand_timing": ("end", "start", "continuous"),
    "production": ("serial", "overlapping"),
    "shortage": ("backorder", "lost"),
    "service_weights": ("holding", "volume", "time"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    volatility: float = 0.3
    volatility_fit: str = "cells"
    service_level: float = 0.95
    pricing: str = "cycle"
    demand: str = "dirichlet"
    demand_timing: str = "end"
    production: str = "serial"
    shortage: str = "backorder"
    service_weights: str = "holding"
    correlation: float = 0.0
    horizon: int | None = None  # periods to forecast from a history
    season_length: float | None = None  # periods in a seasonal cycle; 0 or 1 for none

    def __post_init__(self) -> None:
        object.__setattr__(self, "volatility", real_number("volatility", self.volatility))
        level = share_below_one("service_level", self.service_level)
        object.__setattr__(self, "service_level", level)
        object.__setattr__(self, "correlation", real_number("correlation", self.correlation, -1))
        if self.correlation > 1:
            raise InputError(f"correlation is {self.correlation:g}. Give one from -1 to 1.")
        if self.horizon is not None:
            whole = isinstance(self.horizon, float) and self.horizon % 1 == 0  # from a sheet
            horizon = int(self.horizon) if whole else self.horizon
            object.__setattr__(
                self, "horizon", whole_number("horizon", horizon, 1, MOST["periods"])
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
    def continuous(self) -> bool:
        return self.demand_timing == "continuous"

    @property
    def overlapping(self) -> bool:
        """Whether a line may make several items at once, each at its full rate."""
        return self.production == "overlapping"


SETTING_NAMES = tuple(field.name for field in fields(Settings))
