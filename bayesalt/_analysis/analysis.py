"""What a model says, apart from the methods that fit it."""

import functools
import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .._data.life_data import LifeData
from .._data.meaning.options import Options
from .._data.read import read_with
from .._data.tables.frames import is_table
from .._life.stressed import Law
from .._lifetimes.family import Family
from .._likelihood.records import merged, observations
from .._priors import Prior
from .._stress import Stress, as_stress
from .._stress.stress import NoStress
from .._stress.units import in_units_of
from .._support.display import Shown
from .._support.errors import DataError
from .._support.values import code
from .numeric import Problem, complete_priors


def as_life_data(data: Any, stress: Any = None) -> LifeData:
    """A column that the `stress` reads is no cause for doubt."""
    if isinstance(data, LifeData):
        return data
    if isinstance(data, str | os.PathLike) or is_table(data):
        return read_with(data, Options(stress_columns=as_stress(stress)._columns))
    raise DataError(
        f"`data` must be LifeData, a DataFrame or a path, not {type(data).__name__}. Try LifeData(times)."
    )


class Specification(Shown):
    """Data, family, stress and priors, checked against each other."""

    def __init__(
        self,
        data: LifeData | pd.DataFrame | str | os.PathLike,
        family: str | Family,
        stress: Stress | list[Stress] | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self._data = as_life_data(data, stress)
        self._law = Law.of(family, in_units_of(self._data, stress))
        complete = complete_priors(self._law, priors)
        self._given = {name: prior for name, prior in complete.items() if name in (priors or {})}
        if self._data.m == 0:
            raise DataError(
                f"The data hold no failures among {self._data.n} units, so they cannot show a lifetime law. "
                "Check that `status` is 1 for a failure."
            )
        self._observations, source = observations(self._data, self._law)
        self._source_rows = source
        self._problem = Problem(self._law, merged(self._observations, source), complete)

    @property
    def data(self) -> LifeData:
        """The data."""
        return self._data

    @property
    def family(self) -> Family:
        """The lifetime law at use stress."""
        return self._law.family

    @property
    def stress(self) -> Stress | None:
        """The stress model, or None."""
        return None if isinstance(self._law.stress, NoStress) else self._law.stress

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of every parameter, defaults included."""
        return dict(self._problem.priors)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The family's parameters, then the stress's."""
        return self._law.parameters

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """This model with the named priors replaced, and the others kept."""
        self._law.check_names(priors, "priors", complete=False)
        return type(self)(self._data, self.family, self.stress, {**self._given, **priors})

    def loglik(self, params: Mapping[str, float]) -> float:
        """The log-likelihood, without the scheme's combinatorial constant or m log k, as in R's `survreg`.

        `Fixed` parameters may be left out.
        """
        self._law.check_names(params, "params", complete=False)
        return float(
            self._problem.likelihood.total(self._law.checked_params({**self._problem.fixed, **params}))
        )

    @functools.cached_property
    def _failures_by_stress(self) -> str:
        records, stress = self._observations, self._law.stress
        changes, _ = stress._schedule(records.covariates)
        if not changes:
            return ""
        first, last = (sum(time > change for change in changes) for time in (records.lower, records.upper))
        starts_on_change = sum((records.lower == c) & (records.upper > c) for c in changes)
        step = np.where(first + starts_on_change == last, last, -1)
        start = "at use stress" if self._law.free_factors else "before the first change"
        later = (
            ["under stress"] if len(changes) == 1 else [f"after change {i + 1}" for i in range(len(changes))]
        )
        counts = [f"{records.failed[step == i].sum():.0f} {name}" for i, name in enumerate([start, *later])]
        spanning = records.failed[step == -1].sum()
        return ", ".join(counts + [f"{spanning:.0f} in intervals that span a change"] * bool(spanning))

    def _facts(self, priors: bool = True) -> dict[str, str]:
        family, account = self.family, self._data._account(self._law.stress._columns)
        facts = {
            "data": self._data._headline(),
            **({"columns": "\n".join(account)} if account else {}),
            "family": ": ".join(filter(None, [family._title, family.formula])),
        }
        if self._data._status_assumed and self._data.n == self._data.m:
            facts["data"] += " (no status column: every row is a failure)"
        if self._data.time_unit:
            facts["data"] += f"; times in {self._data.time_unit}"
        if not family.unit_free:
            facts["family"] += "\n(this family has no scale: results depend on the unit of time)"
        if self.stress is not None:
            facts["stress"] = self.stress._describe()
        if self._failures_by_stress:
            facts["failures"] = self._failures_by_stress
        if priors:
            facts["priors"] = ", ".join(
                f"{name} ~ {prior!r}" + ("" if name in self._given else " (default)")
                for name, prior in self._problem.priors.items()
            )
        elif self._problem.fixed:
            facts["fixed"] = ", ".join(
                f"{name} = {code(value)}" for name, value in self._problem.fixed.items()
            )
        return facts
