"""Life-stress laws. Each scales time, and a positive coefficient means that stress shortens life."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from .._numerics.arrays import Array
from .._support import checks
from .._support.errors import ModelError, unknown
from .._support.values import code
from .stress import OFFSET, Covariates, Level, Refuse, Stress, checked_column, numeric, refusal

KELVIN_PER_EV = 11604.518
_SYMBOLS = {"C": "°C", "K": "K", "F": "°F"}


class LifeStressLaw(Stress, abstract=True):
    """A law in one stress variable. The family's parameters are those at the stress `use`."""

    column: str
    use: float
    _coefficient: ClassVar[str]
    _formula: ClassVar[str]
    _rule: ClassVar[str] = ""

    def __init__(self, column: str, use: float) -> None:
        self._set(column=checked_column(column), use=checks.number("use", use))
        self._checked(self.use)

    @property
    def _floor(self) -> float:
        """The law needs a stress above this."""
        return -np.inf

    def _entries(self, stress: Array) -> Level:
        raise NotImplementedError

    def _checked(self, stress: Any) -> float:
        values = np.array([checks.number(self.column, stress)])
        return self._encode([values], lambda name: refusal(name, values, None))[0][0]

    @property
    def _parameters(self) -> tuple[str, ...]:
        return (self._coefficient,)

    @property
    def _columns(self) -> tuple[str, ...]:
        return (self.column,)

    @property
    def _laws(self) -> tuple["LifeStressLaw", ...]:
        return (self,)

    @property
    def _profile_columns(self) -> tuple[str, ...]:
        return ()

    def _reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        return covariates[0]

    def _encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        stress = numeric(columns[0], refuse(self.column))
        refuse(self.column)(stress <= self._floor, self._rule)
        return [stress]

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        return [], [self._entries(covariates[0])]

    def _held_level(self, at: Any) -> Level:
        if isinstance(at, Mapping):
            for name in at.keys() - {self.column}:
                raise ModelError(unknown("stress", name, [self.column]))
            at = at.get(self.column, self.use)
        return self._entries(self._checked(at))

    def _label(self, unit: str | None) -> str:
        """The stress's name, with the `unit` that its column has."""
        return f"{self.column} ({unit})" if unit and unit not in self.column else self.column

    def _describe(self) -> str:
        return f"{self!r}: time runs {self._formula.format(x=self.column, use=code(self.use))} times as fast"


class Arrhenius(LifeStressLaw):
    """Temperature: life is proportional to exp(activation_energy / (k_B T)), with the energy in eV.

    `unit` is "C", "K" or "F". By default it is the one in the column's heading, and otherwise Celsius.
    """

    unit: str
    _unit_stated: bool
    _coefficient = "activation_energy"
    _formula = "exp(activation_energy (1 / T(use) - 1 / T) / k_B)"
    _rule = "A temperature must be above absolute zero."

    def __init__(self, column: str, use: float, unit: str | None = None) -> None:
        names = {"celsius": "C", "kelvin": "K", "fahrenheit": "F"}
        letter = "C" if unit is None else names.get(str(unit).lower(), str(unit).upper())
        self._set(
            unit=checks.choice("temperature unit", letter, ("C", "K", "F")), _unit_stated=unit is not None
        )
        super().__init__(column, use)

    def _arguments(self) -> dict[str, Any]:
        return {**super()._arguments(), "unit": None if self.unit == "C" else self.unit}

    def _label(self, unit: str | None) -> str:
        return super()._label(_SYMBOLS[self.unit])

    def _describe(self) -> str:
        return f"{super()._describe()}, with `use` and the stress in {_SYMBOLS[self.unit]}"

    def _for_column(self, unit: str, tested: np.ndarray) -> "Arrhenius":
        """The law for a column whose heading gives its temperatures, the `tested` ones, in `unit`."""
        heading = f"The heading of {self.column!r} gives its temperatures in {_SYMBOLS[unit]}"
        if self._unit_stated and unit != self.unit:
            raise ModelError(
                f"{heading}, but the law has unit={self.unit!r}. Leave `unit` out, or rename it."
            )
        too_cold = unit == "K" and self.use < 150 and tested.min() > 200
        if too_cold or (unit != "K" and 250 < self.use < 350 and self.use > tested.max() + 50):
            raise ModelError(
                f"{heading}, from {tested.min():g} to {tested.max():g}, and use={self.use:g} is "
                f"implausible in that unit. Give `use` in {_SYMBOLS[unit]} too."
            )
        return self if unit == self.unit else self._replace(unit=unit)

    @property
    def _floor(self) -> float:
        return {"C": -273.15, "K": 0.0, "F": -459.67}[self.unit]

    def _kelvin(self, stress: Array) -> Array:
        return (stress - self._floor) / (1.8 if self.unit == "F" else 1.0)

    def _entries(self, stress: Array) -> Level:
        return {self._coefficient: KELVIN_PER_EV * (1 / self._kelvin(self.use) - 1 / self._kelvin(stress))}


class Eyring(Arrhenius):
    """Temperature: life is proportional to exp(activation_energy / (k_B T)) / T, with T in kelvin.

    `unit` is as for `Arrhenius`.
    """

    _formula = "(T / T(use)) " + Arrhenius._formula

    def _entries(self, stress: Array) -> Level:
        return {**super()._entries(stress), OFFSET: np.log(self._kelvin(stress) / self._kelvin(self.use))}


class InversePower(LifeStressLaw):
    """Voltage, load and the like: life is proportional to stress ** -exponent."""

    _coefficient = "exponent"
    _formula = "({x} / {use})^exponent"
    _rule = "The inverse power law needs a stress above 0."

    @property
    def _floor(self) -> float:
        return 0.0

    def _entries(self, stress: Array) -> Level:
        return {self._coefficient: np.log(stress / self.use)}


class LogLinear(LifeStressLaw):
    """Any stress or covariate: life is proportional to exp(-slope * stress)."""

    _coefficient = "slope"
    _formula = "exp(slope ({x} - {use}))"

    def _entries(self, stress: Array) -> Level:
        return {self._coefficient: stress - self.use}
