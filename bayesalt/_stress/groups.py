"""Settings that are either common to all units or given for each group in a column."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._support.errors import ModelError
from .._support.values import code
from .stress import Covariates, Refuse, Stress, checked_column


def for_each_group(setting: Any, check: Callable[[Any], Any]) -> Any:
    """A checked setting, or a checked ``{group: setting}``."""
    return (
        {key: check(item) for key, item in setting.items()}
        if isinstance(setting, Mapping)
        else check(setting)
    )


def label(value: Any) -> str:
    return value.strip().casefold() if isinstance(value, str) else code(value)


class Profiled(Stress, abstract=True):
    """A stress that changes in time, along one profile or one for each group."""

    column: str | None
    law: Any
    _groups: tuple[Any, ...]

    def _set_groups(self, column: str | None, **settings: Any) -> None:
        grouped = {name: setting for name, setting in settings.items() if isinstance(setting, Mapping)}
        groups = tuple(next(iter(grouped.values()), ()))
        if any(not setting or set(setting) != set(groups) for setting in grouped.values()):
            raise ModelError(f"`{'` and `'.join(grouped)}` must name the same groups, and at least one.")
        if bool(groups) != (column is not None):
            raise ModelError(
                f"For groups with their own profiles, give both `column` and `{next(iter(settings))}` as "
                "{group: value}; otherwise give neither."
            )
        self._set(column=column and checked_column(column), _groups=groups)

    def _by_group(self, setting: Any) -> list[Any]:
        if isinstance(setting, Mapping):
            return [setting[group] for group in self._groups]
        return [setting] * max(len(self._groups), 1)

    def _pick(self, values: Sequence[float], covariates: Covariates) -> Any:
        """Each row's entry of a list that has one for each group."""
        return np.asarray(values)[np.asarray(covariates[0], dtype=int)] if self._groups else values[0]

    @property
    def _columns(self) -> tuple[str, ...]:
        return (self.column,) if self.column else ()

    @property
    def _varies(self) -> bool:
        return True

    @property
    def _laws(self) -> tuple[Any, ...]:
        return () if self.law is None else self.law._laws

    def _encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        if not self.column:
            return []
        positions = {label(group): float(i) for i, group in enumerate(self._groups)}
        index = np.array([positions.get(label(value), -1.0) for value in columns[0]])
        refuse(self.column)(index < 0, f"The stress has profiles for {code(self._groups)} only.")
        return [index]
