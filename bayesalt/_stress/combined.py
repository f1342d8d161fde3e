"""Several stresses at once: their accelerations multiply."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import NUMPY, Array
from .._support.errors import ModelError, unknown
from .._support.values import code
from .laws import LifeStressLaw
from .stress import OFFSET, Covariates, Level, NoStress, Params, Piece, Refuse, Stress, log_factor


class Combined(Stress, abstract=True):
    """Life-stress laws in different columns, with at most one other stress that acts on time."""

    laws: tuple[LifeStressLaw, ...]
    other: Stress
    _names: tuple[str, ...]

    def __init__(self, parts: Sequence[Stress]) -> None:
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
        self._set(laws=tuple(part for part in parts if isinstance(part, LifeStressLaw)))
        self._set(other=others[0] if others else NoStress())
        if len({(law._coefficient, law.column) for law in self.laws}) < len(self.laws):
            raise ModelError(
                f"{code(parts)} applies one law twice to a column; the two cannot be told apart."
            )
        if len({(law.column, law.use) for law in self.laws}) > len({law.column for law in self.laws}):
            raise ModelError(f"{code(parts)} gives one column two different `use` stresses.")
        every = [name for part in parts for name in part._parameters]
        self._set(_names=tuple(_coefficient_name(law, every) for law in self.laws))

    def __repr__(self) -> str:
        return code(self._parts)

    @property
    def _parts(self) -> list[Stress]:
        return [*self.laws] if isinstance(self.other, NoStress) else [*self.laws, self.other]

    @property
    def _parameters(self) -> tuple[str, ...]:
        return (*self._names, *self.other._parameters)

    @property
    def _columns(self) -> tuple[str, ...]:
        return (*(law.column for law in self.laws), *self.other._columns)

    @property
    def _varies(self) -> bool:
        return self.other._varies

    @property
    def _laws(self) -> tuple[LifeStressLaw, ...]:
        return (*self.laws, *self.other._laws)

    @property
    def _profile_columns(self) -> tuple[str, ...]:
        return self.other._profile_columns

    def _reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        constant = dict(zip((law.column for law in self.laws), covariates))
        if column in constant:
            return constant[column]
        return self.other._reading(column, time, covariates[len(self.laws) :])

    def _with_change_time(self, time: float) -> Stress:
        return Combined([*self.laws, self.other._with_change_time(time)])

    def _encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        encoded = [law._encode([column], refuse)[0] for law, column in zip(self.laws, columns)]
        return encoded + self.other._encode(columns[len(self.laws) :], refuse)

    def _with_laws(self, level: Level, stresses: Covariates, shape: tuple[int, ...] | None = None) -> Level:
        merged = dict(level)
        for law, name, stress in zip(self.laws, self._names, stresses):
            for key, entry in law._entries(stress).items():
                key = OFFSET if key == OFFSET else name
                merged[key] = merged.get(key, 0.0) + (
                    entry if shape is None else np.broadcast_to(entry, shape)
                )
        return merged

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        changes, levels = self.other._schedule(covariates[len(self.laws) :])
        return changes, [self._with_laws(level, covariates) for level in levels]

    def _pieces(self, start: Array, end: Array, covariates: Covariates) -> list[Piece]:
        end = np.broadcast_arrays(end, *covariates)[0]
        return [
            p._replace(level=self._with_laws(p.level, covariates, p.duration.shape if p.stacked else None))
            for p in self.other._pieces(start, end, covariates[len(self.laws) :])
        ]

    def _level(self, time: Array, covariates: Covariates) -> Level:
        return self._with_laws(self.other._level(time, covariates[len(self.laws) :]), covariates)

    def _time_at(
        self,
        wear: Array,
        covariates: Covariates,
        params: Params,
        baseline: Callable,
        inverse: Callable,
        shift: Array,
    ) -> np.ndarray:
        shift = shift + log_factor(NUMPY, self._with_laws({}, covariates), params)
        return self.other._time_at(wear, covariates[len(self.laws) :], params, baseline, inverse, shift)

    def _held_level(self, at: Any) -> Level:
        columns = list(dict.fromkeys(law.column for law in self.laws))
        inner = getattr(self.other, "law", None)
        others = () if isinstance(self.other, NoStress) else inner._columns if inner else ("step",)
        if isinstance(at, tuple | list) and len(at) == len(columns) + len(others):
            at = dict(zip([*columns, *others], at))
        if not isinstance(at, Mapping):
            example = code(dict.fromkeys([*columns, *others], 1))
            raise ModelError(f"With several stresses, give a level by name, as in {example}, not {code(at)}.")
        for name in at.keys() - {*columns, *others}:
            raise ModelError(unknown("stress", name, [*columns, *others]))
        rest = {name: at[name] for name in others if name in at}
        level = self.other._held_level(rest if inner else rest["step"]) if rest else {}
        return self._with_laws(level, [law._checked(at.get(law.column, law.use)) for law in self.laws])

    def _describe(self) -> str:
        laws = [law._describe().replace(law._coefficient, name) for law, name in zip(self.laws, self._names)]
        return "; and ".join(laws + [part._describe() for part in self._parts[len(self.laws) :]])


def _coefficient_name(law: LifeStressLaw, every: list[str]) -> str:
    if every.count(law._coefficient) == 1:
        return law._coefficient
    return law._coefficient + "_" + re.sub(r"\W+", "_", law.column).strip("_")


def as_stress(stress: Any) -> Stress:
    """The stress model for None, a stress, or a list of them."""
    parts = [] if stress is None else list(stress) if isinstance(stress, list | tuple) else [stress]
    for part in parts:
        if not isinstance(part, Stress):
            raise ModelError(
                f"`stress` must be a stress model such as StepStress(5), or a list, not {part!r}."
            )
    return NoStress() if not parts else parts[0] if len(parts) == 1 else Combined(parts)


def as_law(law: Any) -> Stress:
    """One life-stress law, or several combined."""
    stress = as_stress(law)
    if not all(isinstance(part, LifeStressLaw) for part in getattr(stress, "_parts", [stress])):
        raise ModelError(
            f"`law` must be a life-stress law such as Arrhenius, or a list of them, not {law!r}."
        )
    return stress
