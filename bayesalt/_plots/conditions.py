"""The stress conditions that a plot shows, and the rows of data under each."""

from typing import Any, NamedTuple

import numpy as np

from .._analysis.analysis import Specification
from .._life.stressed import Law, Lifetime
from .._lifetimes.family import Params
from .._likelihood.records import Records
from .._quantities.quantity import stress_label
from .style import plain

_MOST_CONDITIONS = 10


class Condition(NamedTuple):
    label: str
    life: Lifetime
    records: Records | None


def tested(model: Specification, law: Law) -> list[Condition]:
    """Each stress history in the data; none if there are too many to draw."""
    records = model._observations
    if not records.covariates:
        return [Condition("under test stress" if model.stress else "all units", law.along([]), records)]
    levels, first, index = records.by_stress()
    conditions = []
    for i, level in enumerate(levels if len(levels) <= _MOST_CONDITIONS else []):
        values = {
            name: model.data._column(name)[model._source_rows[first[i]]] for name in law.stress._columns
        }
        conditions.append(
            Condition(plain(stress_label(values)), law.along(list(level)), records.rows(index == i))
        )
    return conditions


def shown(model: Specification, law: Law, centre: Params, at: Any) -> list[Condition]:
    """The stresses `at`, or by default use stress and then those of the test."""
    if at is not None:
        return [
            Condition(plain(f"at {stress_label(each)}"), law.lifetime(each), None)
            for each in (at if isinstance(at, list) else [at])
        ]
    use, others = Condition("at use stress", law.lifetime(), None), []
    probe = model._observations.upper.max() * np.array([1.0, 1e3])
    at_use = use.life.cumulative_hazard(probe, centre)
    for condition in tested(model, law):
        if np.allclose(condition.life.cumulative_hazard(probe, centre), at_use, rtol=1e-12, atol=0):
            use = use._replace(records=condition.records, label=use.label if model.stress else "fitted")
        else:
            others.append(condition)
    return [use, *others]


def change_times(law: Law, records: Records) -> list[float]:
    changes = law.stress._schedule(records.covariates)[0]
    return [
        time
        for time in np.unique(np.concatenate([np.ravel(change) for change in changes] or [np.empty(0)]))
        if 0 < time < np.inf
    ]
