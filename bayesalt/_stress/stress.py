"""What every stress model provides: each row's history, as pieces at one level each."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._data.tables.numbers import is_number
from .._numerics.arrays import NUMPY, Array, Namespace
from .._support.errors import DataError, ModelError
from .._support.values import Value, code

Params: TypeAlias = Mapping[str, Array]
Covariates: TypeAlias = Sequence[Array]
"""One numeric array for each column that the stress reads."""
Level: TypeAlias = dict[str, Array]
"""The log acceleration is the sum of each parameter (the log of a free factor) times its entry here."""
OFFSET = ""  # the entry of a level that no parameter multiplies
Refuse: TypeAlias = Callable[[np.ndarray, str], None]
"""Called with the rows at fault, if any, and the rule that they break."""


class Piece(NamedTuple):
    """A stretch of time at one level. The nodes of a quadrature are `stacked` along a leading axis."""

    start: Array
    end: Array
    duration: Array
    level: Level
    stacked: bool = False


def is_free_factor(name: str) -> bool:
    """Whether a stress parameter is a positive acceleration factor, and not a law's coefficient."""
    return name.startswith("accel")


def coefficient(xp: Namespace, name: str, params: Params) -> Array:
    return 1.0 if name == OFFSET else xp.log(params[name]) if is_free_factor(name) else params[name]


def log_factor(xp: Namespace, level: Level, params: Params) -> Array:
    """The log of the acceleration at a level."""
    terms = [coefficient(xp, name, params) * entry for name, entry in level.items()]
    return sum(terms[1:], terms[0]) if terms else 0.0


def ageing(xp: Namespace, pieces: Sequence[Piece], params: Params) -> Array:
    """The time at use stress that ages a unit as much as these pieces."""

    def gain(piece: Piece) -> Array:
        def term(duration: Array, *entries: Array) -> Array:
            return duration * xp.exp(log_factor(xp, dict(zip(piece.level, entries)), params))

        if piece.stacked:
            return xp.sum_over_nodes(term, piece.duration, *piece.level.values())
        return term(piece.duration, *piece.level.values()) if piece.level else piece.duration

    return sum(map(gain, pieces[1:]), gain(pieces[0]))


class Stress(Value, abstract=True):
    """Base of the stress models."""

    _kind = "stress"
    _example = "StepStress(5)"
    acts_on: str = "time"

    @property
    def _parameters(self) -> tuple[str, ...]:
        return ()

    @property
    def _columns(self) -> tuple[str, ...]:
        """The data columns that set a row's history."""
        return ()

    @property
    def _varies(self) -> bool:
        """Whether the stress on a unit changes during the test."""
        return False

    @property
    def _laws(self) -> tuple[Any, ...]:
        """The life-stress laws within it."""
        return ()

    @property
    def _profile_columns(self) -> tuple[str, ...]:
        """The columns that name a row's group, and do not measure a stress."""
        return self._columns

    def _reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        """Each row's value at `time` of the stress that one of its `_laws` reads."""
        raise NotImplementedError

    def _with_change_time(self, time: float) -> "Stress":
        raise ModelError("An optimal change time needs a StepStress with one change, common to all units.")

    def _encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        """The covariates, from the raw `_columns`."""
        return []

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        """The times at which the level changes, and the levels: one more than the times."""
        return [], [{}]

    def _held_level(self, at: Any) -> Level:
        """The level of a constant stress `at`."""
        raise ModelError(f"This model has no stress, so `at={code(at)}` means nothing. Leave it out.")

    def _describe(self) -> str:
        return "none"

    def _pieces(self, start: Array, end: Array, covariates: Covariates) -> list[Piece]:
        """The history over (start, end]. The last piece always ends at `end`."""
        changes, levels = self._schedule(covariates)
        cuts = [start, *(np.clip(change, start, end) for change in changes), end]
        return [Piece(a, b, b - a, level) for a, b, level in zip(cuts, cuts[1:], levels)]

    def _level(self, time: Array, covariates: Covariates) -> Level:
        """The level at `time`. The instant of a change still belongs to the level before it."""
        changes, levels = self._schedule(covariates)
        current: Level = {}
        for begins, ends, level in zip([-np.inf, *changes], [*changes, np.inf], levels):
            inside = (time > begins) & (time <= ends) if changes else 1.0
            for name, entry in level.items():
                current[name] = current.get(name, 0.0) + entry * inside
        return current

    def _time_at(
        self,
        wear: Array,
        covariates: Covariates,
        params: Params,
        baseline: Callable,
        inverse: Callable,
        shift: Array,
    ) -> np.ndarray:
        """When the wear, the integral of the acceleration against `baseline`, reaches `wear`.

        `shift` is added to every log acceleration, before exponentials that could overflow apart.
        """
        changes, levels = self._schedule(covariates)
        time, worn = np.array(np.nan), 0.0
        for begins, ends, level in zip([0.0, *changes], [*changes, np.inf], levels):
            factor, origin = np.exp(log_factor(NUMPY, level, params) + shift), baseline(begins)
            time = np.where(wear >= worn, inverse(origin + (wear - worn) / factor), time)
            worn = worn + factor * (baseline(ends) - origin)
        return time


class NoStress(Stress, abstract=True):
    """Every unit runs at use stress."""

    def __init__(self) -> None:
        pass


def numeric(values: np.ndarray, refuse: Refuse) -> np.ndarray:
    """A stress column as finite floats."""
    cells = values if values.dtype.kind in "biuf" else [x if isinstance(x, Real) else np.nan for x in values]
    numbers = np.array(cells, dtype=float)
    rule = "Every row needs a number there. If a decimal mark is in doubt, pass `decimal` to `read`."
    # Point at a cell that is plainly no number before one that is text only because its column is.
    refuse(
        np.array([not is_number(x) for x in values]) if values.dtype == object else np.isnan(numbers), rule
    )
    refuse(~np.isfinite(numbers), rule)
    return numbers


def refusal(column: str, values: np.ndarray, row_name: Callable[[int], Any] | None) -> Refuse:
    """Raises for a bad stress value: in the data if rows have names, otherwise in an argument."""

    def refuse(bad: np.ndarray, rule: str) -> None:
        for index in np.flatnonzero(bad)[:1]:
            if row_name is None:
                raise ModelError(f"`{column}` cannot be {code(values[index])}. {rule}")
            raise DataError(f"`{column}` is {code(values[index])} in row {row_name(index)}. {rule}")

    return refuse


def checked_column(column: Any) -> str:
    if not isinstance(column, str) or not column:
        raise ModelError(f"`column` must be the name of a column of the data, not {column!r}.")
    return column
