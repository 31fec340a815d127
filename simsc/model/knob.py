"""The option by which a policy trades stock for service."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from simsc.model.errors import InputError, real_number


@dataclass(frozen=True)
class Knob:
    """The policy's option `name`, from `low`, which gives least service, to `high`.

    Tuning starts halfway, on a logarithmic scale if `log`. `options` are further ones that suit
    a service target; tuning sets those that the user has not.
    """

    name: str
    low: float
    high: float
    log: bool = False
    options: Mapping[str, object] = field(default_factory=dict)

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
