"""Nodes for an integral over a stretch of time, whose integrand may be singular at the start."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .arrays import Array

NO_WEIGHT = -1e200
"""The log of a weight of 0."""


@functools.cache
def _rule() -> tuple[np.ndarray, np.ndarray]:
    """The tanh-sinh rule on (0, 1), carried much nearer to 0 than to 1: nodes and log weights."""
    steps = np.arange(-26, 17) / 7
    logit = math.pi * np.sinh(steps)
    log_nodes, log_rest = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
    return np.exp(log_nodes), log_nodes + log_rest + np.log(math.pi * np.cosh(steps) / 7)


@np.errstate(divide="ignore")
def interval_nodes(lower: Array, upper: Array, kinks: Sequence[Array] = ()) -> tuple[np.ndarray, np.ndarray]:
    """Times and log weights along a new leading axis, with a panel between every two kinks."""
    edges = np.array(np.broadcast_arrays(lower, *(np.clip(kink, lower, upper) for kink in kinks), upper))
    widths = np.diff(edges, axis=0)
    # Each interval's own panels come first, so that none pays for the kinks that it does not span.
    order = np.argsort(widths == 0, axis=0, kind="stable")[: max((widths > 0).sum(axis=0).max(), 1)]
    starts, widths = (np.take_along_axis(each, order, axis=0)[:, None] for each in (edges, widths))
    nodes, log_weights = (part.reshape(-1, *(1,) * (edges.ndim - 1)) for part in _rule())
    # A failure at the instant of a change is before it, so no node may round back onto one.
    times = np.where(widths > 0, np.maximum(starts + nodes * widths, np.nextafter(starts, np.inf)), edges[-1])
    log_widths = np.where(widths > 0, np.log(widths), np.where(edges[0] == edges[-1], 0.0, NO_WEIGHT))
    return times.reshape(-1, *edges.shape[1:]), (log_weights + log_widths).reshape(-1, *edges.shape[1:])
