"""PSIS-LOO by unit: a row of 4,000 survivors is 4,000 observations that happen to be alike."""

from typing import NamedTuple

import numpy as np

from .._likelihood.sums import pointwise
from .._numerics import special
from .._results.sampled import SampledFit
from .._summaries.estimates import is_saturated
from .._support.progress import Progress
from .._support.stack import arviz_arrays, quiet

_CELLS = 2_000_000
_EVEN = 1.0  # the log of the largest weight over the median
_HARMLESS_K = 0.5


class Loo(NamedTuple):
    """For one unit of each row of the observations. `counts` are the units on the rows."""

    elpd: np.ndarray
    fitted: np.ndarray
    pareto_k: np.ndarray
    counts: np.ndarray


def leave_one_out(fit: SampledFit) -> Loo:
    records, size = fit.analysis.observations, fit.run.size
    rows, results = len(records.lower), []
    efficiency = min(fit.run.mixing.bulk or fit.run.least_ess / size or 1.0, 1.0)
    with Progress(rows, "Leave-one-out", None) as progress, quiet():
        for index in np.array_split(np.arange(rows), min(rows, 1 + rows * size // _CELLS)):
            results += [
                _one(loglik, efficiency)
                for loglik in pointwise(fit.analysis.life, records.rows(index), fit.params)
            ]
            progress.advance(len(index))
    elpd, fitted, shapes = np.array(results).T
    return Loo(elpd, fitted, shapes, (records.failed + records.withdrawn)[:, 0])


def _one(loglik: np.ndarray, efficiency: float) -> tuple[float, float, float]:
    fitted = special.logsumexp(loglik) - np.log(len(loglik))
    if not np.isfinite(loglik).all():
        return -np.inf, fitted, np.inf
    log_weights, shape = -loglik, 0.0
    if np.ptp(loglik) > 1e-6 and len(loglik) >= 100 and not is_saturated(np.exp(loglik.min() - loglik)):
        log_weights, shape = arviz_arrays().psislw(loglik, r_eff=efficiency)
    # Weights this even give a sound average, however the last few of them are spaced.
    if np.median(loglik) - loglik.min() < _EVEN and not shape < _HARMLESS_K:
        log_weights, shape = -loglik, 0.0
    return special.logsumexp(log_weights + loglik) - special.logsumexp(log_weights), fitted, float(shape)


def standard_error(values: np.ndarray, counts: np.ndarray) -> float:
    """Of the sum over units."""
    with np.errstate(invalid="ignore"):
        return float(np.sqrt(counts @ (values - np.average(values, weights=counts)) ** 2))
