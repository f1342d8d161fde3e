"""Which scheme to replay for real data: the one stated, or the one that the table suggests."""

from typing import Any, NamedTuple

import numpy as np

from .._analysis.analysis import Analysis
from .._likelihood.records import Records
from .._schemes import Complete, Inspections, Progressive, ProgressiveTypeI, Scheme, TypeI, TypeII
from .._schemes.as_observed import AsObserved
from .._schemes.inspected_once import InspectedOnce
from .._support.errors import ModelError
from .._support.values import code
from .simulator import Group, groups_of

_MOST_GROUPS = 30
_MOST_STAGES = 200
_MOST_SIMULATED = 2_000_000
_MOST_PLANNED_EXITS = 10
_APPROXIMATE = "the replay is approximate: "


class Replay(NamedTuple):
    groups: list[Group]
    description: str
    caveat: str = ""
    """Why the replay is only approximate, if it is."""

    def ensemble_sizes(self, analysis: Analysis, tests: int) -> list[int]:
        """How to split the simulated tests, for a modest use of memory."""
        units = sum(group.scheme.n for group in self.groups if isinstance(group.scheme, AsObserved))
        records = analysis.observations.pooled()
        size = max(1, 200_000 // max(units, len(records.upper), int(_exact_failures(records))))
        return [min(size, tests - done) for done in range(0, tests, size)]


def _exact_failures(records: Records) -> float:
    return records.failed[records.lower == records.upper].sum()


def replay_of(analysis: Analysis) -> Replay:
    records, stated = analysis.observations.pooled(), analysis.data.scheme
    if _exact_failures(records) > _MOST_SIMULATED:
        raise ModelError(
            f"Replaying a test simulates each failure time, and is limited to {_MOST_SIMULATED:,}."
        )
    if stated is not None:
        if records.entry.any():
            raise ModelError(
                "A stated scheme starts every unit new, but these data have an `entry`. State none."
            )
        groups = _stated_groups(analysis, stated)
        return Replay(groups, f"{_shortened(stated)}, as stated", _mismatch(groups, records))
    if _is_one_shot(records):
        return _one_shot(records)
    if (inferred := _inferred_groups(records, _inspection_times(analysis))) is None:
        scheme = AsObserved(*(array[:, 0] for array in records[:-1]))
        groups = [Group(scheme, [column[scheme.rows] for column in records.covariates], {})]
        why = "the table does not say how long, or how often, each unit would have been watched"
        return Replay(groups, f"{scheme!r}, inferred from the table", _APPROXIMATE + why)
    schemes = [group.scheme for group in inferred]
    why = "survivors of many ages are replayed as withdrawals at set times"
    description = f"{_shortened(schemes if schemes[1:] else schemes[0])}, inferred from the table"
    return Replay(inferred, description, (_APPROXIMATE + why) * looks_like_field_data(records))


def looks_like_field_data(records: Records) -> bool:
    """Whether units entered late, or the survivors' ages are too many to be planned withdrawals."""
    stress = records.by_stress(records.group_size)[2]
    upper, failed, withdrawn = records.upper[:, 0], records.failed[:, 0], records.withdrawn[:, 0]
    unexplained = (withdrawn > 0) & ~np.isin(upper, upper[failed > 0])
    if records.entry.any() or not unexplained.any():
        return bool(records.entry.any())
    ages = len(np.unique(upper[unexplained])) / len(np.unique(stress[unexplained]))
    return bool(ages > _MOST_PLANNED_EXITS or (ages > 2 and 2 * ages > withdrawn[unexplained].sum()))


def _mismatch(groups: list[Group], records: Records) -> str:
    """A stated scheme may see failures more, or less, precisely than the data do."""
    inspected, wide = (
        [isinstance(group.scheme, Inspections) for group in groups],
        records.upper > records.lower,
    )
    if wide.any() and not any(inspected):
        return _APPROXIMATE + "the stated scheme times each failure, but the data hold intervals"
    if _exact_failures(records) and all(inspected):
        return _APPROXIMATE + "the stated scheme gives intervals, but the data hold exact times"
    return ""


def _is_one_shot(records: Records) -> bool:
    """No failure was ever seen working, so nothing shows that any unit was looked at twice."""
    failures = records.failed > 0
    if not (records.lower == records.entry)[failures].all():
        return False
    return bool(records.entry.any()) or len(np.unique(records.upper[records.upper > 0])) > 1


def _one_shot(records: Records) -> Replay:
    units = records.failed + records.withdrawn
    rows = records._replace(lower=records.upper, failed=0 * units, withdrawn=units).pooled()
    scheme = InspectedOnce(
        *(array[:, 0] for array in (rows.upper, rows.withdrawn, rows.group_size, rows.entry))
    )
    groups = [Group(scheme, [column[scheme.rows] for column in rows.covariates], {})]
    # Failures at the first look alone could as well come from a test that looked again and again.
    stress = records.by_stress(records.group_size)[2]
    first = np.full(stress.max() + 1, np.inf)
    np.minimum.at(first, stress, records.upper[:, 0])
    later = records.upper[:, 0] > first[stress]
    doubtful = later.any() and not records.failed[later].any()
    why = "it assumes that each unit was inspected once; if not, state the scheme"
    return Replay(groups, f"{scheme!r}, inferred from the table", (_APPROXIMATE + why) * bool(doubtful))


def _inspection_times(analysis: Analysis) -> np.ndarray:
    """Every time at which some units were inspected, those that found no failure included."""
    values, wide = analysis.contents.standard, analysis.contents.is_interval
    return np.setdiff1d(np.r_[values["lower"][wide], values["upper"][wide]], 0)


def _stated_groups(analysis: Analysis, stated: Any) -> list[Group]:
    records, groups = analysis.observations, groups_of(analysis.life, stated)
    for group in groups if records.covariates else ():
        rows = (np.hstack(records.covariates) == group.covariates).all(axis=1)
        if (units := (records.failed + records.withdrawn)[rows].sum()) != group.scheme.n:
            raise ModelError(
                f"The scheme puts {group.scheme.n} units at {code(group.columns)}, but the data have "
                f"{units:.0f} there."
            )
    return groups


def _shortened(schemes: Any) -> str:
    text = code(schemes)
    return text if len(text) < 160 else text[:157] + "..."


def _inferred_groups(records: Records, inspections: np.ndarray) -> list[Group] | None:
    if records.entry.any():
        return None
    patterns, _, index = records.by_stress(records.group_size)
    if len(patterns) > min(_MOST_GROUPS, max((records.failed + records.withdrawn).sum() / 2, 1)):
        return None
    parts = [records.rows(index == i) for i in range(len(patterns))]
    schemes = [_inferred_scheme(part, inspections) for part in parts]
    ends = {scheme.end for scheme in schemes if isinstance(scheme, TypeI)}
    groups = []
    for scheme, part, pattern in zip(schemes, parts, patterns):
        if scheme is None:
            return None
        # A group that failed entirely before the others' common end was under that end too.
        if isinstance(scheme, Complete) and len(ends) == 1 and part.upper.max() <= min(ends):
            scheme = TypeI(scheme.n, min(ends), scheme.group_size)
        groups.append(Group(scheme, list(pattern[1:]), {}))
    return groups


def _inferred_scheme(records: Records, inspections: np.ndarray) -> Scheme | None:
    lower, upper, failed, withdrawn, size = (array[:, 0] for array in records[:5])
    keep = upper > 0
    lower, upper, failed, withdrawn = lower[keep], upper[keep], failed[keep], withdrawn[keep]
    n, k, wide = int((failed + withdrawn).sum()), int(size[0]), upper > lower
    exits = np.unique(upper[withdrawn > 0])

    def withdrawn_at(times: np.ndarray) -> np.ndarray:
        some = withdrawn > 0
        return np.bincount(np.searchsorted(times, upper[some], "right") - 1, withdrawn[some], len(times))

    # A group with no failure was watched as the others were.
    if wide.any() or (n and len(inspections) and not failed.any()):
        own = np.setdiff1d(np.r_[lower, upper], 0)
        for times in (np.union1d(own, inspections[inspections < own[-1]]), own):
            cells = np.searchsorted(times, upper[wide], "right") - np.searchsorted(
                times, lower[wide], "right"
            )
            if (cells == 1).all() and not failed[~wide].any() and len(times) <= _MOST_STAGES:
                return Inspections(n, times, withdrawn_at(times), k)
        return None
    failures = np.sort(np.repeat(upper, failed.astype(int)))
    if n == 0 or not len(exits):
        return Complete(n, k) if n else None
    if np.isin(exits, failures).all():
        removed = withdrawn_at(failures)
        return Progressive(removed, k) if removed[:-1].any() else TypeII(n, len(failures), k)
    times = np.union1d(exits, upper.max())
    if len(times) == 1:
        return TypeI(n, times[0], k)
    return ProgressiveTypeI(n, times, withdrawn_at(times), k) if len(times) <= _MOST_STAGES else None
