"""Averages over a life. The cumulative hazard that it has yet to gain is a unit exponential."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._numerics.arrays import Array, Params
from .._numerics.quadrature import interval_nodes
from .curve import Curve

_AT_ONCE = 50_000  # elements
_NEGLIGIBLE = 1e-5


def _rules(curve: Curve, before: np.ndarray, params: Params) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Gains in H, and their log weights, along a leading axis. The last rule reaches to infinity."""
    kinks = (np.clip(curve.cumulative_hazard(time, params) - before, 0, 700) for time in curve.kinks)
    edges = [0 * before, *kinks]
    for start, end in itertools.pairwise(edges):
        # In the log of 1 + the gain, a long panel still has nodes where the weight lies.
        logs, log_weights = interval_nodes(0.0 * start, np.log1p(np.maximum(end - start, 1e-300)))
        gains = start + np.expm1(logs)
        yield gains, log_weights + logs - gains
    step = 1 / 8 if curve.steady or edges[1:] else 1 / 32
    steps = np.arange(-3.25, 6.4, step).reshape(-1, *(1,) * before.ndim)
    logs = steps - np.exp(-steps)
    gains = edges[-1] + np.exp(logs)
    yield gains, logs + np.log1p(np.exp(-steps)) + math.log(step) - gains


def _average(
    curve: Curve, age: float, params: Params, of_time: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over units that reach that age: the average, its last term, and the weight that floats cannot reach."""
    shape = np.broadcast_shapes(*set(map(np.shape, params.values())))
    before = curve.cumulative_hazard(age, params) + np.zeros(shape)
    total, last, lost = np.zeros((3, *shape))
    for rule in _rules(curve, before, params):
        parts = min(max(rule[0].size // _AT_ONCE, 1), len(rule[0]))
        for gains, log_weights in zip(*(np.array_split(each, parts) for each in rule)):
            weights = np.exp(log_weights)
            for weight, term in zip(weights, weights * of_time(curve.time_at(before + gains, params))):
                usable = np.isfinite(term)
                total, last = total + np.where(usable, term, 0.0), np.where(usable, term, last)
                lost = lost + np.where(usable, 0.0, weight)
    return total, last, lost


@np.errstate(all="ignore")
def residual_mean(curve: Curve, age: float, params: Params) -> Array:
    if age == 0:
        return curve.mean(params)
    total, last, lost = _average(curve, age, params, lambda time: time - age)
    # So far out that the further life is lost beside the age, it is exponential.
    log_hazard, before = curve.hazards(age, params)
    steep = log_hazard + math.log(age) > 20
    total, settled = (
        np.where(steep, np.exp(-log_hazard), total),
        (last < _NEGLIGIBLE * total) & (lost < _NEGLIGIBLE),
    )
    if (settled | steep).all():
        return total
    # A tail too heavy for quadrature: take the first part of life from its mean, which may have a formula.
    times, log_weights = interval_nodes(0.0 * total, age + 0.0 * total, curve.kinks)
    lived = np.exp(log_weights - curve.cumulative_hazard(times, params)).sum(axis=0)
    return np.where(settled | steep, total, (curve.mean(params) - lived) * np.exp(before))


@np.errstate(all="ignore")
def entropy(curve: Curve, params: Params) -> Array:
    """As log f is log h - H, and H has the mean 1. NaN where life spreads beyond floating point."""

    def log_hazard(time: np.ndarray) -> np.ndarray:
        return np.where((time > 0) & (time < np.inf), curve.hazards(time, params)[0], np.nan)

    total, _, lost = _average(curve, 0.0, params, log_hazard)
    return np.where(lost < _NEGLIGIBLE, 1 - total, np.nan)
