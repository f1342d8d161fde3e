"""Which scheme to replay for real data: the one stated, or the one that the table suggests."""

from typing import Any, NamedTuple

import numpy as np

from .._errors import ModelError
from .._schemes import Complete, Inspections, Progressive, ProgressiveTypeI, Scheme, TypeI, TypeII
from .._schemes.as_observed import AsObserved
from .._values import code
from .records import Records
from .simulation import Group, groups_of
from .specification import Specification

_MOST_GROUPS = 30
_MOST_STAGES = 200
_MOST_SIMULATED = 2_000_000


class Replay(NamedTuple):
    groups: list[Group]
    description: str

    def batch_sizes(self, model: Specification, tests: int) -> list[int]:
        """How to split the simulated tests, for a modest use of memory."""
        units = sum(group.scheme.n for group in self.groups if isinstance(group.scheme, AsObserved))
        size = max(1, 200_000 // max(units, len(model.data), int(_exact_failures(model._observations))))
        return [min(size, tests - done) for done in range(0, tests, size)]


def _exact_failures(records: Records) -> float:
    return records.failed[records.lower == records.upper].sum()


def replay_of(model: Specification) -> Replay:
    records, stated = model._observations, model.data.scheme
    if _exact_failures(records) > _MOST_SIMULATED:
        raise ModelError(
            f"Replaying a test simulates each failure time, and is limited to {_MOST_SIMULATED:,}."
        )
    if stated is not None:
        if records.entry.any():
            raise ModelError(
                "A stated scheme starts every unit new, but these data have an `entry`. State none."
            )
        return Replay(_stated_groups(model, stated), f"{_shortened(stated)}, as stated")
    groups = _inferred_groups(records)
    if groups is None:
        scheme = AsObserved(*(array[:, 0] for array in records[:-1]))
        groups = [Group(scheme, [column[scheme.rows] for column in records.covariates], {})]
    schemes = [group.scheme for group in groups]
    return Replay(groups, f"{_shortened(schemes if schemes[1:] else schemes[0])}, inferred from the table")


def _stated_groups(model: Specification, stated: Any) -> list[Group]:
    records, groups = model._observations, groups_of(model._law, stated)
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


def _inferred_groups(records: Records) -> list[Group] | None:
    if records.entry.any():
        return None
    patterns, _, index = records.by_stress(records.group_size)
    if len(patterns) > min(_MOST_GROUPS, max((records.failed + records.withdrawn).sum() / 2, 1)):
        return None
    parts = [records.rows(index == i) for i in range(len(patterns))]
    schemes = [_inferred_scheme(part) for part in parts]
    ends = {scheme.end for scheme in schemes if isinstance(scheme, TypeI)}
    groups = []
    for scheme, part, pattern in zip(schemes, parts, patterns):
        if scheme is None:
            return None
        # A group that failed entirely before the others' common end was under that end too.
        if isinstance(scheme, Complete) and len(ends) == 1 and part.upper.max() <= min(ends):
            scheme = TypeI(scheme.n, min(ends), scheme.group_size)
        if (
            isinstance(scheme, TypeI)
            and not part.failed.any()
            and any(isinstance(s, Inspections) for s in schemes)
        ):
            scheme = Inspections(scheme.n, [scheme.end], (), scheme.group_size)
        groups.append(Group(scheme, list(pattern[1:]), {}))
    return groups


def _inferred_scheme(records: Records) -> Scheme | None:
    lower, upper, failed, withdrawn, size = (array[:, 0] for array in records[:5])
    keep = upper > 0
    lower, upper, failed, withdrawn = lower[keep], upper[keep], failed[keep], withdrawn[keep]
    n, k, wide = int((failed + withdrawn).sum()), int(size[0]), upper > lower
    exits = np.unique(upper[withdrawn > 0])

    def withdrawn_at(times: np.ndarray) -> np.ndarray:
        some = withdrawn > 0
        return np.bincount(np.searchsorted(times, upper[some], "right") - 1, withdrawn[some], len(times))

    if wide.any():
        times = np.setdiff1d(np.r_[lower, upper], 0)
        cells = np.searchsorted(times, upper[wide], "right") - np.searchsorted(times, lower[wide], "right")
        regular = (cells == 1).all() and not failed[~wide].any() and len(times) <= _MOST_STAGES
        return Inspections(n, times, withdrawn_at(times), k) if regular else None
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
