"""Which survivors were still running when the data end, and which had been withdrawn."""

import numpy as np

from .._schemes.by_time import TimedRemovals
from .._simulation.replay import looks_like_field_data
from .._simulation.simulator import groups_of
from .._support import checks
from .analysis import Specification


def still_running(model: Specification, running: str | None) -> tuple[np.ndarray, str]:
    """The count on each row of the observations, and what had to be assumed.

    It goes by when units left, not by whether the table calls them survivors or removals.
    """
    records = model._observations
    at_the_end = records.withdrawn * (records.upper >= _ends(model))
    if running is not None:
        everyone = checks.choice("running", running, ("last", "all")) == "all"
        return records.withdrawn if everyone else at_the_end, ""
    earlier = records.withdrawn - at_the_end
    if model.data.scheme is not None or not earlier.any():
        return at_the_end, ""
    units = f"assumes that the {earlier.sum():.0f} last seen before the end"
    if looks_like_field_data(records):
        return records.withdrawn, f'{units} are still running; if they were withdrawn, pass running="last"'
    return at_the_end, f'{units} were withdrawn; if they are still running, pass running="all"'


def _ends(model: Specification) -> np.ndarray:
    """For each row, when the test ended under its stress."""
    records = model._observations
    stress = records.by_stress(records.group_size)[2]
    last = np.zeros(stress.max() + 1)
    np.maximum.at(last, stress, records.upper[:, 0])
    ends = last[stress][:, None]
    stated = model.data.scheme
    if stated is None or isinstance(stated, dict) != bool(records.covariates):
        return ends
    for group in groups_of(model._law, stated):
        # A planned withdrawal may have taken the last units before the end.
        if isinstance(group.scheme, TimedRemovals) and len(group.scheme.times) > 1:
            rows = np.all([own == value for own, value in zip(records.covariates, group.covariates)], axis=0)
            ends = np.where(
                rows, np.maximum(ends, (group.scheme.times[-2] + group.scheme.times[-1]) / 2), ends
            )
    return ends
