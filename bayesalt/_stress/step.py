"""Step stress: one step or several, with free factors or a life-stress law."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from .._support import checks
from .._support.errors import ModelError
from .._support.values import code
from .combined import as_law
from .groups import Profiled, for_each_group
from .stress import Covariates, Level, Stress


class StepStress(Profiled):
    """The stress rises at `change_time`. A failure exactly then is before the change.

    Parameters
    ----------
    change_time
        One time, which gives the factor `accel`; or several, which give `accel_1`, `accel_2`, ...,
        each relative to use stress; or ``{group: times}`` together with `column`.
    acts_on
        "time": while stressed a unit ages `accel` times as fast (cumulative exposure).
        "hazard": while stressed its hazard is `accel` times as high.
    levels, law
        The stress before the first change and after each one, and the life-stress law (or a list of
        laws, with a tuple for each level) that replaces the free factors. `levels` may be
        ``{group: levels}``.
    column
        The column that gives each row's group.

    Examples
    --------
    >>> from bayesalt import LogLinear
    >>> StepStress(96, levels=[2.25, 2.44], law=LogLinear("volts", use=2))
    StepStress(96, levels=[2.25, 2.44], law=LogLinear('volts', 2))
    """

    change_time: Any
    levels: Any
    law: Stress | None
    _times: list[tuple[float, ...]]
    _levels: list[list[Level]]

    def __init__(
        self,
        change_time: Any,
        acts_on: str = "time",
        *,
        levels: Any = None,
        law: Any = None,
        column: str | None = None,
    ) -> None:
        self._set(acts_on=checks.choice("acts_on", acts_on, ("time", "hazard")))
        self._set_groups(column, change_time=change_time, levels=levels)
        self._set(change_time=for_each_group(change_time, _checked_times))
        self._set(_times=[tuple(np.atleast_1d(times)) for times in self._by_group(self.change_time)])
        if not any(self._times) and law is None:
            raise ModelError("`change_time` holds no time at all. Give the time at which the stress rises.")
        if (levels is None) != (law is None):
            raise ModelError("`levels` and `law` go together: the law turns each level into an acceleration.")
        if law is not None and acts_on != "time":
            raise ModelError('A life-stress law scales time, so it cannot go with acts_on="hazard".')
        self._set(law=None if law is None else as_law(law))
        self._set(levels=None if levels is None else for_each_group(levels, _as_list))
        self._set(_levels=list(map(self._profile, self._times, self._by_group(self.levels))))

    def _profile(self, times: tuple[float, ...], stresses: Any) -> list[Level]:
        if self.law is None:
            return [{}, *({name: 1.0} for name in self._parameters[: len(times)])]
        if len(stresses) != len(times) + 1:
            raise ModelError(
                f"`levels` has {len(stresses)} entries for {len(times)} change time(s). Give the stress at "
                "the start and after each change."
            )
        return [self.law._held_level(stress) for stress in stresses]

    @property
    def _steps(self) -> int:
        return max(map(len, self._times))

    @property
    def _parameters(self) -> tuple[str, ...]:
        if self.law is not None:
            return self.law._parameters
        return ("accel",) if self._steps == 1 else tuple(f"accel_{i + 1}" for i in range(self._steps))

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        changes, levels = [], []
        for i in range(self._steps + 1):
            if i:
                # A group with fewer steps never reaches this one.
                changes.append(
                    self._pick([t[i - 1] if i <= len(t) else np.inf for t in self._times], covariates)
                )
            reached = next(profile[i] for profile in self._levels if i < len(profile))
            entries = [profile[i] if i < len(profile) else reached for profile in self._levels]
            levels.append({name: self._pick([e[name] for e in entries], covariates) for name in reached})
        return changes, levels

    def _reading(self, column: str, time: Array, covariates: Covariates) -> Array:
        uses = {law.column: law.use for law in self._laws}

        def value(level: Any) -> float:
            named = level if isinstance(level, Mapping) else dict(zip(uses, checks.listed(level)))
            return named.get(column, uses[column])

        profiles, reading = self._by_group(self.levels), np.zeros(1)
        for i, begins in enumerate([-np.inf, *self._schedule(covariates)[0]]):
            values = [value(levels[min(i, len(levels) - 1)]) for levels in profiles]
            reading = np.where(time > begins, self._pick(values, covariates), reading)
        return reading

    def _with_change_time(self, time: float) -> Stress:
        if self._steps != 1 or self.column:
            return super()._with_change_time(time)
        return self._replace(change_time=time)

    def _held_level(self, at: Any) -> Level:
        if self.law is not None:
            return self.law._held_level(at)
        return free_level(at, self._parameters)

    def _describe(self) -> str:
        if self.law is not None:
            return f"{self!r}: cumulative exposure. {self.law._describe()}"
        effect = (
            "a unit ages {} times as fast" if self.acts_on == "time" else "the hazard is {} times as high"
        )
        factor = "accel" if self._steps == 1 else "accel_j"
        when = "the change" if self._steps == 1 else "the j-th change"
        return f"{self!r}: after {when} {effect.format(factor)}"


def free_level(at: Any, factors: tuple[str, ...]) -> Level:
    """The level of step `at` (0 is use stress), or of the last step for "accelerated"."""
    step = len(factors) if isinstance(at, str) and at == "accelerated" else at
    if isinstance(step, Mapping) or step not in range(len(factors) + 1):
        raise ModelError(
            f'`at={code(at)}` is not a stress of this model. Use "use", "accelerated", "test", or the number '
            f"of a step from 0 to {len(factors)}."
        )
    return {factors[int(step) - 1]: 1.0} if step else {}


def _checked_times(times: Any) -> float | tuple[float, ...]:
    checked = checks.increasing("change_time", times) if np.size(times) else ()
    return checked[0] if len(checked) == 1 else checked


def _as_list(stresses: Any) -> list[Any]:
    return np.atleast_1d(np.array(stresses, dtype=object)).tolist()
