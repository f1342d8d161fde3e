"""`Parameter`: all that any method needs to know of one unknown."""

import enum
from dataclasses import dataclass, field

import numpy as np

from ._numerics.arrays import Array
from ._priors import Flat, LogNormal, Prior, Reciprocal


class Role(enum.Enum):
    """What a parameter does. Each value is its label, whether it is positive, and its power of time."""

    SHAPE = "shape", True, 0
    SCALE = "scale", True, 1
    RATE = "rate", True, -1
    SQUARED_SCALE = "squared_scale", True, 2
    LOG_SCALE = "log_scale", False, 1
    REAL = "real", False, 0
    FACTOR = "free acceleration factor", True, 0
    COEFFICIENT = "coefficient of a life-stress law", False, 0

    def __init__(self, label: str, positive: bool, time_power: int) -> None:
        self.label, self.positive, self.time_power = label, positive, time_power


@dataclass(frozen=True)
class Parameter:
    """The name is for people. Code asks the other fields what a parameter is."""

    name: str
    role: Role = field(hash=False)
    absorbs_unit: bool = field(default=False, hash=False)
    """Whether it has to take up a change in the unit of time, in a lifetime that has no scale."""

    @property
    def positive(self) -> bool:
        """Otherwise its range is the whole line."""
        return self.role.positive

    @property
    def time_power(self) -> int:
        """It goes as this power of the unit of time; a log scale changes by addition."""
        return self.role.time_power

    @property
    def default_prior(self) -> Prior:
        """Weak, and such that conclusions depend on neither the unit of time nor the origin of stress."""
        if not self.positive:
            return Flat()
        return LogNormal(0, 2) if self.role is Role.SHAPE and not self.absorbs_unit else Reciprocal()

    def stretched(self, value: Array, log_factor: Array) -> Array:
        """Its value for lives that are exp(`log_factor`) times as long."""
        if self.role is Role.LOG_SCALE:
            return value + log_factor
        return value * np.exp(self.time_power * log_factor) if self.time_power else value
