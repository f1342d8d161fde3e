"""The bulk and tail effective sample sizes of Vehtari et al. (2021), for all parameters in one call.

A study needs them for every replicate, where importing and calling ArviZ would cost more than the sampling.
"""

import functools

import numpy as np

from . import special

_FEW_LAGS = 48  # nearly always enough, and then quicker than a Fourier transform


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[-1] // 2
    return draws[..., : 2 * half].reshape(len(draws), -1, half)


@functools.lru_cache(maxsize=8)
def _scores_of_half_ranks(size: int) -> np.ndarray:
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def normal_scores(ordered: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Blom's, for values that `order` has sorted, back in their own order. Ties share their average rank."""
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores = np.empty(len(order))
    scores[order] = np.repeat(_scores_of_half_ranks(len(order))[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    """For each parameter of (parameters, chains, draws)."""
    halves = _halves(draws)
    flat = halves.reshape(len(halves), -1)
    scores = [normal_scores(values[order], order) for values, order in zip(flat, np.argsort(flat))]
    return _ess(np.reshape(scores, halves.shape))


def tail_ess(draws: np.ndarray) -> np.ndarray:
    """The lesser of the 5% and 95% points', for each parameter of (parameters, chains, draws)."""
    ordered = np.sort(draws.reshape(len(draws), -1))
    cuts = ordered[:, [int(p * (ordered.shape[1] - 1)) for p in (0.05, 0.95)]].T
    below = _halves(draws) <= cuts[:, :, None, None]
    return _ess(below.reshape(-1, *below.shape[2:]).astype(np.float32)).reshape(2, -1).min(axis=0)


def _autocovariance(centred: np.ndarray, lags: int) -> np.ndarray:
    """(series, lags), averaged over the chains."""
    count, chains, length = centred.shape
    if lags >= length:
        spectrum = np.fft.rfft(centred, 2 * length)
        return np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / length
    # The chains are laid end to end, with zeros between them.
    joined = np.concatenate([centred, np.zeros((count, chains, lags), centred.dtype)], axis=2).reshape(
        count, -1
    )
    return np.array([np.correlate(row[:-1], row[:-lags]) for row in joined]) / (chains * length)


@np.errstate(all="ignore")
def _ess(series: np.ndarray, lags: int = _FEW_LAGS) -> np.ndarray:
    """By Geyer's initial monotone sequence, for (series, chains, draws)."""
    _, chains, length = series.shape
    means = series.mean(axis=2, keepdims=True)
    covariance = _autocovariance(series - means, lags)
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    even = correlation[:, :-2:2]
    pairs = even + correlation[:, 1:-1:2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    following = even[np.arange(len(even)), np.minimum(kept.sum(axis=1), even.shape[1] - 1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + np.maximum(following, 0)
    sizes = np.nan_to_num(chains * length / np.maximum(time, 1 / np.log10(chains * length)))
    if lags < length and (slow := kept[:, -1]).any():
        sizes[slow] = _ess(series[slow], length)
    return sizes
