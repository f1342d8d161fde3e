"""The one simulator of a test, shared by plans, studies, bootstraps and predictive checks."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.contents import Contents
from .._data.life_data import LifeData
from .._life.curve import LifeCurve
from .._life.stressed import StressedLife
from .._likelihood.records import Records, stacked
from .._numerics.arrays import Array, Params
from .._schemes import Scheme
from .._support.errors import ModelError
from .._support.faces import face_on, inner
from .._support.values import code


class Group(NamedTuple):
    """Units that share a stress history and a scheme. `columns` holds their stress as the data show it."""

    scheme: Scheme
    covariates: Sequence[Array]
    columns: Mapping[str, Any]


class PlannedTest(NamedTuple):
    """The inner object of a `Plan`. Its analysis will hold the `known` parameters at their values."""

    life: StressedLife
    params: Mapping[str, float]
    known: Sequence[str]
    groups: Sequence[Group]

    @property
    def free(self) -> list[str]:
        return [name for name in self.life.parameters if name not in self.known]


class GroupClock(NamedTuple):
    """Time against exposure, k H(t), for groups of k units."""

    curve: LifeCurve
    params: Params
    group_size: Array

    def exposure(self, time: Any) -> np.ndarray:
        return self.group_size * self.curve.cumulative_hazard(time, self.params)

    def time(self, exposure: np.ndarray) -> np.ndarray:
        return self.curve.time_at(exposure / self.group_size, self.params)


def groups_of(life: StressedLife, schemes: Scheme | Mapping[Any, Scheme]) -> list[Group]:
    """A group for each scheme. The keys of several are values of the stress's column, or tuples of them."""
    columns = list(dict.fromkeys(life.acceleration.columns))
    if isinstance(schemes, Scheme):
        if columns:
            raise ModelError(
                f"Units differ in {' and '.join(columns)}, so the test needs a scheme for each group, as in "
                f"{{{code((1,) * len(columns) if columns[1:] else 0)}: {schemes!r}, ...}}."
            )
        return [Group(schemes, [], {})]
    groups = []
    for key, scheme in schemes.items():
        levels = key if isinstance(key, tuple) else (key,)
        if columns and len(levels) != len(columns):
            raise ModelError(f"The group {code(key)} must give one value for each of: {', '.join(columns)}.")
        named = dict(zip(columns, levels))
        groups.append(Group(scheme, [column[0] for column in life.covariates(named.__getitem__)], named))
    return groups


def _run(life: StressedLife, params: Params, group: Group, tests: int, rng: np.random.Generator) -> Records:
    scheme, rule = group.scheme, inner(group.scheme)
    outcome = rule.run(GroupClock(life.along(group.covariates), params, scheme.group_size), tests, rng)
    column = np.zeros((len(outcome.lower), 1))
    covariates = [column + value for value in group.covariates]
    return Records(*outcome, column + scheme.group_size, column + rule.entry, covariates)


def simulate(
    life: StressedLife, params: Params, groups: Sequence[Group], tests: int, rng: np.random.Generator
) -> Records:
    """An ensemble of tests. Each parameter is one value, or an array with a value for each test."""
    return stacked([_run(life, params, group, tests, rng) for group in groups])


def simulate_data(
    life: StressedLife, params: Params, groups: Sequence[Group], rng: np.random.Generator
) -> LifeData:
    """One test as a table, without its scheme."""
    tables = []
    for group in groups:
        records = _run(life, params, group, 1, rng)
        records = records.rows((records.failed + records.withdrawn)[:, 0] > 0)
        if not (np.isfinite(records.upper) & (records.upper > 0)).all():
            raise ModelError("With these parameters a simulated life is beyond the range of floating point.")
        failure = records.failed > 0
        table = {
            "lower": records.lower,
            "upper": np.where(failure, records.upper, np.inf),
            "count": np.where(failure, records.failed, records.withdrawn),
            "removed": records.withdrawn * failure,
            "group_size": records.group_size,
        }
        tables.append(({name: column[:, 0] for name, column in table.items()}, group.columns))
    standard = {name: np.concatenate([table[name] for table, _ in tables]) for name in tables[0][0]}
    sizes = [len(table["lower"]) for table, _ in tables]
    stress = {name: np.repeat([columns[name] for _, columns in tables], sizes) for name in groups[0].columns}
    return face_on(Contents(standard, stress), LifeData)
