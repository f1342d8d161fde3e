"""The Kaplan-Meier estimate, and Turnbull's extension of it to inspections."""

import numpy as np

from .._likelihood.records import Records


@np.errstate(all="ignore")
def product_limit(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """The times at which one unit's estimated reliability drops, and its value after each."""
    lower, upper, failed, withdrawn, k, entry = (array[:, 0] for array in records[:-1])
    times = np.unique(upper[failed > 0])
    if not len(times):
        return times, times

    def from_each_time(position: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each time, the weight on the rows whose position lies beyond it."""
        return np.cumsum(np.bincount(position, weights, len(times) + 1)[::-1])[::-1][1:]

    # A failure lies at one of the times first, ..., last - 1.
    last = np.searchsorted(times, upper, "right")
    first = np.minimum(np.searchsorted(times, lower, "right"), np.maximum(last - 1, 0))
    watched = from_each_time(last, k * withdrawn) - from_each_time(
        np.searchsorted(times, entry, "right"), k * (failed + withdrawn)
    )
    mass = np.full(len(times), 1 / len(times))
    for _ in range(1 if (last - first <= 1).all() else 1000):
        total = np.r_[0, np.cumsum(mass)]
        share = np.where(failed > 0, failed / np.maximum(total[last] - total[first], 1e-300), 0.0)
        events, units = (
            mass * (from_each_time(last, w) - from_each_time(first, w)).clip(0) for w in (share, k * share)
        )
        survival = np.cumprod(1 - np.nan_to_num(events / (watched + np.cumsum(units[::-1])[::-1])).clip(0, 1))
        previous, mass = mass, np.maximum(-np.diff(np.r_[1, survival]), 1e-12)
        if np.abs(mass - previous).max() < 1e-7:
            break
    drops = mass > 1e-5 / len(times)
    return times[drops], survival[drops]
