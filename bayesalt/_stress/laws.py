"""Life-stress laws. Each scales time, and a positive coefficient means that stress shortens life."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from .._numerics.arrays import Array
from .._parameter import Parameter, Role
from .._support import checks
from .._support.errors import ModelError, unknown
from .._support.values import code
from .acceleration import Acceleration, Covariates, Schedule
from .columns import Refuse, as_numbers, checked_column, refusal
from .level import Level
from .stress import Stress

KELVIN_PER_EV = 11604.518
SYMBOLS = {"C": "°C", "K": "K", "F": "°F"}
_ABSOLUTE_ZERO = {"C": -273.15, "K": 0.0, "F": -459.67}


class Law(Acceleration):
    """A law in one stress variable, at which each unit is held. A subclass gives `at` and the words."""

    coefficient_name: ClassVar[str]
    formula: ClassVar[str]
    floor = -math.inf
    """The law needs a stress above this, as its `rule` says."""
    rule = ""
    log_spaced = False
    """Whether log life is straight against the logarithm of the stress."""
    unit_stated = False

    def __init__(self, stress: "LifeStressLaw") -> None:
        self.stress, self.column, self.use = stress, stress.column, stress.use
        self.columns, self.laws = (self.column,), (self,)
        self.parameters = (Parameter(self.coefficient_name, Role.COEFFICIENT),)
        self.checked(self.use)

    def renamed(self, name: str) -> Self:
        """The same law, with another name for its coefficient."""
        other = copy.copy(self)
        other.laws, other.parameters = (other,), (Parameter(name, Role.COEFFICIENT),)
        return other

    def at(self, stress: Array) -> Level:
        raise NotImplementedError

    def checked(self, stress: Any) -> float:
        values = np.array([checks.number(self.column, stress)])
        return self.encode([values], lambda name: refusal(name, values, None))[0][0]

    def reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        return covariates[0]

    def encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        stress = as_numbers(columns[0], refuse(self.column))
        refuse(self.column)(stress <= self.floor, self.rule)
        return [stress]

    def schedule(self, covariates: Covariates) -> Schedule:
        return Schedule([], [self.at(covariates[0])])

    def held_level(self, at: Any) -> Level:
        if isinstance(at, Mapping):
            for name in at.keys() - {self.column}:
                raise ModelError(unknown("stress", name, [self.column]))
            at = at.get(self.column, self.use)
        return self.at(self.checked(at))

    def axis_label(self, unit: str | None) -> str:
        """The stress's name, with the `unit` that its column has."""
        return f"{self.column} ({unit})" if unit and unit not in self.column else self.column

    def describe(self) -> str:
        speed = self.formula.format(x=self.column, use=code(self.use), b=self.parameters[0].name)
        return f"{self.stress!r}: time runs {speed} times as fast"


class _Arrhenius(Law):
    coefficient_name = "activation_energy"
    formula = "exp({b} (1 / T(use) - 1 / T) / k_B)"
    rule = "A temperature must be above absolute zero."

    def __init__(self, stress: "Arrhenius", unit_stated: bool) -> None:
        self.unit, self.unit_stated, self.floor = stress.unit, unit_stated, _ABSOLUTE_ZERO[stress.unit]
        super().__init__(stress)

    def kelvin(self, stress: Array) -> Array:
        return (stress - self.floor) / (1.8 if self.unit == "F" else 1.0)

    def at(self, stress: Array) -> Level:
        return Level(
            {self.parameters[0]: KELVIN_PER_EV * (1 / self.kelvin(self.use) - 1 / self.kelvin(stress))}
        )

    def axis_label(self, unit: str | None) -> str:
        return super().axis_label(SYMBOLS[self.unit])

    def describe(self) -> str:
        return f"{super().describe()}, with `use` and the stress in {SYMBOLS[self.unit]}"


class _Eyring(_Arrhenius):
    formula = "(T / T(use)) " + _Arrhenius.formula

    def at(self, stress: Array) -> Level:
        return Level(super().at(stress).entries, np.log(self.kelvin(stress) / self.kelvin(self.use)))


class _InversePower(Law):
    coefficient_name = "exponent"
    formula = "({x} / {use})^{b}"
    floor = 0.0
    rule = "The inverse power law needs a stress above 0."
    log_spaced = True

    def at(self, stress: Array) -> Level:
        return Level({self.parameters[0]: np.log(stress / self.use)})


class _LogLinear(Law):
    coefficient_name = "slope"
    formula = "exp({b} ({x} - {use}))"

    def at(self, stress: Array) -> Level:
        return Level({self.parameters[0]: stress - self.use})


class LifeStressLaw(Stress[Law], abstract=True):
    """A law in one stress variable. The family's parameters are those at the stress `use`."""

    column: str
    use: float
    _law: ClassVar[Callable[..., Law]]

    def __init__(self, column: str, use: float) -> None:
        self._set_law(column, use)

    def _set_law(self, column: str, use: float, *settings: Any) -> None:
        self._set(column=checked_column(column), use=checks.number("use", use))
        self._set(_inner=self._law(self, *settings))


class Arrhenius(LifeStressLaw):
    """Temperature: life is proportional to exp(activation_energy / (k_B T)), with the energy in eV.

    `unit` is "C", "K" or "F". By default it is the one in the column's heading, and otherwise Celsius.
    """

    unit: str
    _law = _Arrhenius

    def __init__(self, column: str, use: float, unit: str | None = None) -> None:
        names = {"celsius": "C", "kelvin": "K", "fahrenheit": "F"}
        letter = "C" if unit is None else names.get(str(unit).lower(), str(unit).upper())
        self._set(unit=checks.choice("temperature unit", letter, list(SYMBOLS)))
        self._set_law(column, use, unit is not None)

    def _spelled(self) -> dict[str, Any]:
        return {"unit": None if self.unit == "C" else self.unit}


class Eyring(Arrhenius):
    """Temperature: life is proportional to exp(activation_energy / (k_B T)) / T, with T in kelvin.

    `unit` is as for `Arrhenius`.
    """

    _law = _Eyring


class InversePower(LifeStressLaw):
    """Voltage, load and the like: life is proportional to stress ** -exponent."""

    _law = _InversePower


class LogLinear(LifeStressLaw):
    """Any stress or covariate: life is proportional to exp(-slope * stress)."""

    _law = _LogLinear
