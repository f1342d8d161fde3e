"""The bulk and tail effective sample sizes of Vehtari et al. (2021), for all parameters in one call.

A study needs them for every replicate, where importing and calling ArviZ would cost more than the sampling.
"""

import functools

import numpy as np

from . import special


@functools.lru_cache(maxsize=8)
def _scores(size: int) -> np.ndarray:
    """By rank: the normal score, and whether a draw is within each of the 5% tails."""
    rank = np.arange(size)
    normal = special.ndtri((rank + 5 / 8) / (size + 1 / 4))
    return np.array([normal, rank <= 0.05 * (size - 1), rank <= 0.95 * (size - 1)])


def least_ess(draws: np.ndarray) -> float:
    """The least bulk or tail ESS of (parameters, chains, draws)."""
    half = draws.shape[-1] // 2
    flat = draws[..., : 2 * half].reshape(len(draws), -1)
    scores = _scores(flat.shape[1])
    ranks = np.empty(flat.shape, dtype=int)
    for row, values in zip(ranks, flat):
        order = values.argsort()
        # A draw that was held for several steps has one rank, the lowest, as ArviZ's quantiles imply.
        ordered = values[order]
        firsts = np.where(np.r_[True, ordered[1:] != ordered[:-1]], np.arange(len(values)), 0)
        row[order] = np.maximum.accumulate(firsts)
    series = scores[:, ranks].reshape(3 * len(draws), -1, half)
    return float(np.nan_to_num(_ess(series)).min())


@np.errstate(all="ignore")
def _ess(series: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence, for (series, chains, draws)."""
    _, chains, length = series.shape
    means = series.mean(axis=2, keepdims=True)
    spectrum = np.fft.rfft(series - means, 2 * length)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    even = correlation[:, : length - 2 : 2]
    pairs = even + correlation[:, 1 : length - 1 : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    following = even[np.arange(len(even)), np.minimum(kept.sum(axis=1), even.shape[1] - 1)]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + np.maximum(following, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
