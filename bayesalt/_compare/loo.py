"""PSIS-LOO by unit: a row of 4,000 survivors is 4,000 observations that happen to be alike."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._analysis.stand_in import condensed_for
from .._data.contents import is_same_column
from .._likelihood.over_batches import OverBatches
from .._likelihood.records import Records
from .._likelihood.sums import pointwise
from .._numerics import special
from .._results.sampled import SampledFit
from .._summaries.estimates import is_saturated
from .._support.errors import DataError, ModelError
from .._support.labels import distinct_labels, positions
from .._support.progress import Progress
from .._support.stack import arviz_arrays, quiet

_CELLS = 2_000_000
_EVEN = 1.0  # the log of the largest weight over the median
_HARMLESS_K = 0.5


class Loo(NamedTuple):
    """For each batch; or for one unit of each row of the observations, whose units are the `counts`."""

    elpd: np.ndarray
    fitted: np.ndarray
    pareto_k: np.ndarray
    counts: np.ndarray


def leave_one_out(fit: SampledFit) -> Loo:
    """Of many rows, each one's figures are interpolated between those of a few."""
    records = fit.analysis.observations
    few, counts = (
        condensed_for(fit.analysis.life, records, fit.params),
        (records.failed + records.withdrawn)[:, 0],
    )
    rows = few.records if few else records
    with Progress(len(rows.lower), "Leave-one-out", None) as progress:
        loo = _loo(fit, _by_unit(fit, rows, progress), counts)
    if not few:
        return loo
    return Loo(few.spread(loo.elpd), few.spread(loo.fitted), few.spread(loo.pareto_k, smooth=False), counts)


def leave_batch_out(fit: SampledFit, column: str) -> Loo:
    """For each label in the column. A model with batches in it predicts each as a new batch."""
    analysis, records = fit.analysis, fit.analysis.observations
    cells = analysis.contents.column(column)
    if (places := positions(cells.tolist(), labels := distinct_labels(cells.tolist()))).min() < 0:
        raise DataError(f"To leave out each label of `{column}`, every row needs one.")
    batches, likelihood = analysis.life.batches, analysis.numeric.likelihood
    if batches and isinstance(likelihood, OverBatches):
        if not is_same_column(batches.column, column):
            raise ModelError(
                f"A fit with {batches.stress!r} can leave out a unit or a batch, but not by `{column}`."
            )
        return _loo(fit, likelihood.by_batch(fit.params).T, np.ones(len(labels)))
    totals = np.zeros((len(labels), fit.run.size))
    with Progress(len(records.lower), "Leave-one-out", None) as progress:
        counts = (records.failed + records.withdrawn)[:, 0]
        for place, count, loglik in zip(
            places[analysis.source_rows], counts, _by_unit(fit, records, progress)
        ):
            totals[place] += count * loglik
    return _loo(fit, totals, np.ones(len(labels)))


def _by_unit(fit: SampledFit, records: Records, progress: Progress) -> Iterator[np.ndarray]:
    rows = len(records.lower)
    for index in np.array_split(np.arange(rows), min(rows, 1 + rows * fit.run.size // _CELLS)):
        yield from pointwise(fit.analysis.life, records.rows(index), fit.params)
        progress.advance(len(index))


def _loo(fit: SampledFit, logliks: Iterable[np.ndarray], counts: np.ndarray) -> Loo:
    efficiency = min(fit.run.mixing.bulk or fit.run.least_ess / fit.run.size or 1.0, 1.0)
    with quiet():
        elpd, fitted, shapes = np.array([_one(loglik, efficiency) for loglik in logliks]).T
    return Loo(elpd, fitted, shapes, counts)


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
