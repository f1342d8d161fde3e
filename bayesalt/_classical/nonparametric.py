"""The Kaplan-Meier estimate, and Turnbull's extension of it to inspections."""

import numpy as np

from .._likelihood.records import Records


@np.errstate(all="ignore")
def product_limit(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """The times at which one unit's estimated reliability drops, and its value after each."""
    lower, upper, failed, withdrawn, k, entry = (array[:, 0] for array in records[:6])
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


@np.errstate(all="ignore")
def aalen_johansen(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """The times of `product_limit`, and (causes, times): the share of units failed from each cause by then.

    Masked failures are shared among their candidates as the known ones are.
    """
    times, survival = product_limit(records)
    known = [(records.failed * records.only_from(i)).sum() + 1e-9 for i in range(len(records.causes))]
    odds = np.array([flags[:, 0] * count for flags, count in zip(records.causes, known)])
    last = np.searchsorted(times, records.upper[:, 0], "right")
    first = np.minimum(np.searchsorted(times, records.lower[:, 0], "right"), np.maximum(last - 1, 0))
    weights = odds / odds.sum(axis=0) * records.failed[:, 0] / np.maximum(last - first, 1)
    steps = [np.bincount(first, w, len(times) + 1) - np.bincount(last, w, len(times) + 1) for w in weights]
    seen = np.cumsum(steps, axis=1)[:, :-1].clip(1e-12)
    return times, np.cumsum(-np.diff(np.r_[1, survival]) * seen / seen.sum(axis=0), axis=1)
