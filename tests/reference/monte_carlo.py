"""Comparisons of draws with known posteriors, with tolerances from ArviZ's Monte Carlo errors."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

ERRORS = 4.5  # some hundreds of seeded comparisons use it; by chance one fails in 150,000


def assert_quantile(draws, p, expected, widened=1.0):
    """The share of the draws below the true quantile must be p.

    An `expected` that comes from other draws has an error too, which `widened` allows for.
    """
    ess = min(array_stats.ess(1.0 * (draws < expected), method="mean"), draws.size)
    assert np.mean(draws < expected) == pytest.approx(p, abs=widened * ERRORS * np.sqrt(p * (1 - p) / ess))


def assert_quantiles(post, figures):
    for name, expected in figures.items():
        for p, key in ((0.025, "lower"), (0.5, "median"), (0.975, "upper")):
            assert_quantile(post.draws(name).values, p, expected[key])


def assert_posterior(post, figures):
    for name, expected in figures.items():
        losses, draws = [key for key in expected if "(" in key], post.draws(name).values
        row = post.summary(name, losses, mcse=True).iloc[0]
        for loss in ["SEL", *losses]:
            assert row[loss] == pytest.approx(expected[loss], abs=ERRORS * row[f"mcse_{loss}"]), (name, loss)
        assert row["sd"] == pytest.approx(
            expected["sd"], abs=ERRORS * array_stats.mcse(draws, method="sd")
        ), name
    assert_quantiles(post, figures)


def grid_quantiles(log_density, axes, probs):
    """Quantiles of each marginal of a density on a regular grid, by the midpoint rule."""
    with np.errstate(all="ignore"):
        values = np.nan_to_num(log_density(*np.meshgrid(*axes, indexing="ij", sparse=True)), nan=-np.inf)
    weights, found = np.exp(values - values.max()), []
    for i, axis in enumerate(axes):
        marginal = np.moveaxis(weights, i, 0).reshape(len(axis), -1).sum(axis=1)
        found.append(np.interp(probs, np.cumsum(marginal) / marginal.sum(), axis + (axis[1] - axis[0]) / 2))
    return found
