"""`Analysis`: the inner object of a `Model`."""

import collections
import functools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data.life_data import LifeData
from .._data.meaning.options import Options
from .._data.read import read_with
from .._data.tables.frames import is_table
from .._life.stressed import StressedLife
from .._lifetimes import LifetimeChoice, as_family
from .._likelihood.observations import labels_in, merged, observations
from .._parameter import Role
from .._quantities.estimand import Estimand
from .._quantities.labels import Quantities, as_estimands
from .._stress import stress_columns
from .._stress.units import in_units_of
from .._support.errors import DataError
from .._support.faces import inner
from .._support.values import code
from .joint_prior import JointPrior
from .numeric import NumericModel


def as_life_data(data: Any, stress: Any = None) -> LifeData:
    """A column that the `stress` reads is no cause for doubt."""
    if isinstance(data, LifeData):
        return data
    if isinstance(data, str | os.PathLike) or is_table(data):
        return read_with(data, Options(stress_columns=stress_columns(stress)))
    raise DataError(
        f"`data` must be LifeData, a DataFrame or a path, not {type(data).__name__}. Try LifeData(times)."
    )


class Analysis:
    """A user's data, family, stress and priors, checked against each other. Methods fit its `numeric`."""

    def __init__(
        self, data: Any, family: LifetimeChoice, stress: Any, priors: Mapping[str, Any] | None
    ) -> None:
        self.data = as_life_data(data, stress)
        self.contents = inner(self.data)
        stress = in_units_of(self.contents, stress)
        self.family = as_family(family)
        self.life = StressedLife.of(self.family, stress, labels_in(self.contents, self.family, stress))
        self.priors = JointPrior.completed(self.life, priors)
        self.stated = list(self.life.by_full_name(priors or {}, "priors", complete=False))
        """The parameters whose priors are not defaults."""
        if self.data.m == 0:
            raise DataError(
                f"The data hold no failures among {self.data.n} units, so they cannot show a lifetime "
                "distribution. Check that `status` is 1 for a failure."
            )
        self.observations, self.source_rows = observations(self.contents, self.life)
        self.numeric = NumericModel(self.life, merged(self.observations, self.source_rows), self.priors)

    def stress_of(self, row: int, with_batch: bool = True) -> dict[str, Any]:
        """The stress columns of one row of the observations, as the data spell them."""
        names = self.life.columns if with_batch else self.life.acceleration.columns
        return {name: self.contents.column(name)[self.source_rows[row]] for name in names}

    def estimands(self, quantities: Quantities) -> list[Estimand]:
        """By default, the free parameters."""
        return as_estimands(quantities, self.life, self.numeric.free)

    @functools.cached_property
    def _failures_by_stress(self) -> str:
        records = self.observations
        if not (changes := self.life.acceleration.schedule(records.covariates).changes):
            return ""
        first, last = (sum(time > change for change in changes) for time in (records.lower, records.upper))
        starts_on_change = sum((records.lower == c) & (records.upper > c) for c in changes)
        step = np.where(first + starts_on_change == last, last, -1)
        has_free_steps = any(
            each.role is Role.FACTOR and not each.column for each in self.life.parameters.values()
        )
        start = "at use stress" if has_free_steps else "before the first change"
        later = (
            ["under stress"] if len(changes) == 1 else [f"after change {i + 1}" for i in range(len(changes))]
        )
        counts = [f"{records.failed[step == i].sum():.0f} {name}" for i, name in enumerate([start, *later])]
        spanning = records.failed[step == -1].sum()
        return ", ".join(counts + [f"{spanning:.0f} in intervals that span a change"] * bool(spanning))

    @property
    def _failures_by_cause(self) -> str:
        records = self.observations
        known = {
            label: (records.failed * records.only_from(i)).sum() for i, label in enumerate(self.life.causes)
        }
        masked = records.failed.sum() - sum(known.values())
        return ", ".join(
            [
                *(f"{count:.0f} from {label}" for label, count in known.items()),
                *[f"{masked:.0f} masked"] * bool(known and masked),
            ]
        )

    def _priors_text(self) -> str:
        """Causes or levels that all have the same prior are named together."""
        texts = {
            name: f"{prior!r}{' (default)' * (name not in self.stated)}"
            for name, prior in self.priors.items()
        }
        kin = collections.defaultdict(set)
        for name, each in self.life.parameters.items():
            kin[each.names[-1]].add(texts[name])
        named = (
            (each.names[-1 if len(kin[each.names[-1]]) == 1 else 0], texts[name])
            for name, each in self.life.parameters.items()
        )
        return ", ".join(f"{name} ~ {text}" for name, text in dict(named).items())

    def facts(self, priors: bool = True) -> dict[str, str]:
        """What a printed model or fit says of it. Without `priors`, only the `Fixed` ones are named."""
        contents, account = self.contents, self.contents.account(self.life.columns)
        facts = {"data": contents.headline(), **({"columns": "\n".join(account)} if account else {})}
        facts |= self.life.facts()
        if contents.status_assumed and contents.n == contents.m:
            facts["data"] += " (no status column: every row is a failure)"
        if contents.time_unit:
            facts["data"] += f"; times in {contents.time_unit}"
        if not self.life.lifetime.unit_free:
            facts["family"] += "\n(this family has no scale: results depend on the unit of time)"
        if failures := "; ".join(filter(None, [self._failures_by_stress, self._failures_by_cause])):
            facts["failures"] = failures
        if priors:
            facts["priors"] = self._priors_text()
        elif self.priors.fixed:
            facts["fixed"] = ", ".join(f"{name} = {code(value)}" for name, value in self.priors.fixed.items())
        return facts
