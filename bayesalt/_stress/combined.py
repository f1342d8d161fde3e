"""Several stresses at once: their accelerations multiply."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import NUMPY, Array, Params
from .._support.errors import ModelError, unknown
from .._support.faces import inner
from .._support.values import code
from .acceleration import Acceleration, Covariates, Schedule, Wear
from .columns import Refuse
from .laws import Law, LifeStressLaw
from .level import USE, Level, Piece
from .stress import NoStress, Stress


class _Product(Acceleration):
    """Its covariates are one for each of the `held` laws, and then the `other`'s."""

    def __init__(self, held: Sequence[Law], other: Acceleration) -> None:
        every = [parameter for part in (*held, other) for parameter in part.parameters]
        self.held = [_told_apart(law) if every.count(law.parameters[0]) > 1 else law for law in held]
        self.other, self.varies, self.group_columns = other, other.varies, other.group_columns
        self.parameters = (*(law.parameters[0] for law in self.held), *other.parameters)
        self.columns, self.laws = (*(law.column for law in held), *other.columns), (*self.held, *other.laws)

    def _of_other(self, covariates: Covariates) -> Covariates:
        return covariates[len(self.held) :]

    def _of_laws(self, covariates: Covariates) -> Level:
        return functools.reduce(Level.plus, (law.at(x) for law, x in zip(self.held, covariates)))

    def reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        constant = dict(zip((law.column for law in self.held), covariates))
        if column in constant:
            return constant[column]
        return self.other.reading(column, time, self._of_other(covariates))

    def encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        encoded = [law.encode([column], refuse)[0] for law, column in zip(self.held, columns)]
        return encoded + self.other.encode(columns[len(self.held) :], refuse)

    def schedule(self, covariates: Covariates) -> Schedule:
        (changes, levels), held = self.other.schedule(self._of_other(covariates)), self._of_laws(covariates)
        return Schedule(changes, [level.plus(held) for level in levels])

    def pieces(self, start: Array, end: Array, covariates: Covariates) -> list[Piece]:
        end, held = np.broadcast_arrays(end, *covariates)[0], self._of_laws(covariates)
        return [piece.plus(held) for piece in self.other.pieces(start, end, self._of_other(covariates))]

    def level(self, time: Array, covariates: Covariates) -> Level:
        return self.other.level(time, self._of_other(covariates)).plus(self._of_laws(covariates))

    def time_at(self, wear: Wear, covariates: Covariates, params: Params) -> np.ndarray:
        shift = wear.shift + self._of_laws(covariates).log_factor(NUMPY, params)
        return self.other.time_at(wear._replace(shift=shift), self._of_other(covariates), params)

    def held_level(self, at: Any) -> Level:
        columns = list(dict.fromkeys(law.column for law in self.held))
        others = [law.column for law in self.other.laws] or ["step"] * bool(self.other.parameters)
        if isinstance(at, tuple | list) and len(at) == len(columns) + len(others):
            at = dict(zip([*columns, *others], at))
        if not isinstance(at, Mapping):
            example = code(dict.fromkeys([*columns, *others], 1))
            raise ModelError(f"With several stresses, give a level by name, as in {example}, not {code(at)}.")
        for name in at.keys() - {*columns, *others}:
            raise ModelError(unknown("stress", name, [*columns, *others]))
        rest = {name: at[name] for name in others if name in at}
        level = self.other.held_level(rest if self.other.laws else rest["step"]) if rest else USE
        return level.plus(self._of_laws([law.checked(at.get(law.column, law.use)) for law in self.held]))

    def describe(self) -> str:
        return "; and ".join(part.describe() for part in (*self.held, self.other) if part.parameters)


def _told_apart(law: Law) -> Law:
    return law.renamed(law.coefficient_name + "_" + re.sub(r"\W+", "_", law.column).strip("_"))


class Combined(Stress, abstract=True):
    """Life-stress laws in different columns, with at most one other stress that acts on time."""

    laws: tuple[LifeStressLaw, ...]
    other: Stress
    parts: list[Stress]

    def __init__(self, parts: Sequence[Stress]) -> None:
        laws = tuple(part for part in parts if isinstance(part, LifeStressLaw))
        others = [part for part in parts if not isinstance(part, LifeStressLaw)]
        if len(others) > 1:
            raise ModelError(
                f"{others[0]!r} and {others[1]!r} cannot be combined: a list takes life-stress laws and at "
                "most one step, ramp or constant stress. For several steps give StepStress several times."
            )
        if others and others[0].acts_on != "time":
            raise ModelError(
                f"{others[0]!r} acts on the hazard and a life-stress law acts on time. "
                'Give it acts_on="time".'
            )
        if len({(inner(law).coefficient_name, law.column) for law in laws}) < len(laws):
            raise ModelError(
                f"{code(parts)} applies one law twice to a column; the two cannot be told apart."
            )
        if len({(law.column, law.use) for law in laws}) > len({law.column for law in laws}):
            raise ModelError(f"{code(parts)} gives one column two different `use` stresses.")
        self._set(laws=laws, other=others[0] if others else NoStress(), parts=[*laws, *others])
        self._set(_inner=_Product([inner(law) for law in laws], inner(self.other)))

    def __repr__(self) -> str:
        return code(self.parts)


def as_stress(stress: Any) -> Stress:
    """The stress model for None, a stress, or a list of them."""
    parts = [] if stress is None else list(stress) if isinstance(stress, list | tuple) else [stress]
    for part in parts:
        if not isinstance(part, Stress):
            raise ModelError(
                f"`stress` must be a stress model such as StepStress(5), or a list, not {part!r}."
            )
    return NoStress() if not parts else parts[0] if len(parts) == 1 else Combined(parts)


def stress_columns(stress: Any) -> tuple[str, ...]:
    """The data columns that None, a stress, or a list of them reads."""
    return inner(as_stress(stress)).columns


def as_law(law: Any) -> Stress:
    """One life-stress law, or several combined."""
    stress = as_stress(law)
    if not all(isinstance(part, LifeStressLaw) for part in getattr(stress, "parts", [stress])):
        raise ModelError(
            f"`law` must be a life-stress law such as Arrhenius, or a list of them, not {law!r}."
        )
    return stress
