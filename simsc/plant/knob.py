"""The option by which a policy trades stock for service."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from simsc.plant.errors import InputError, real_number


@dataclass(frozen=True)
class Knob:
    """The option by which a policy trades stock for service, for `frontier` to tune.

    Parameters
    ----------
    name
        The option's name.
    low, high
        Its ends. `low` gives least service, and tuning starts halfway.
    log
        Whether its scale is logarithmic.
    options
        Further options that suit a service target. Tuning sets those that the user has not.
    options_by_item
        Those that take their place where the target is for each item, and not for all together.

    Examples
    --------
    >>> import simsc
    >>> simsc.Knob("caution", 0.01, 100, log=True).at(0.5)
    1.0
    """

    name: str
    low: float
    high: float
    log: bool = False
    options: Mapping[str, object] = field(default_factory=dict)
    options_by_item: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            least = 0.0 if self.log else -math.inf
            real_number(f'An end of the knob "{self.name}"', end, least, above=self.log)
        if self.low == self.high:
            raise InputError(f'The knob "{self.name}" has no range. Give it two different ends.')

    def at(self, position: float) -> float:
        """The value at a position from 0 to 1, rounded so that a short spec repeats it exactly."""
        if self.log:
            return float(f"{self.low * (self.high / self.low) ** position:.5g}")
        return float(f"{self.low + (self.high - self.low) * position:.5g}")
