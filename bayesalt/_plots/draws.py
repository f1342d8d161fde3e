"""Plots of the draws themselves."""

from typing import Any

import numpy as np

from .._bayes.posterior import Posterior, as_posterior
from .._core.quantities import Quantities, Quantity, as_quantities
from .style import BLUE, log_axis, panels, plain, styles

_SKEWED = 8.0
_MOST_POINTS = 2500


def _columns(posterior: Posterior, quantities: Quantities) -> dict[str, tuple[np.ndarray, bool]]:
    wanted = as_quantities(quantities, posterior.model._law, posterior._run.draws)
    values = {quantity: posterior._values(quantity._value) for quantity in wanted}
    return {
        plain(quantity.label): (np.where(np.isfinite(x), x, np.nan), is_skewed(quantity, x))
        for quantity, x in values.items()
    }


def is_skewed(quantity: Quantity, values: np.ndarray) -> bool:
    low, high = np.nanquantile(values, [0.002, 0.998], method="nearest")
    return bool(quantity._positive and low > 0 and high > _SKEWED * low)


def histogram(values: np.ndarray, log: bool, bins: int = 40) -> tuple[np.ndarray, np.ndarray]:
    """Densities on the axis's own scale, and the edges; the far outliers are left off."""
    with np.errstate(divide="ignore"):
        scaled = np.log(values) if log else values
    scaled = scaled[np.isfinite(scaled)]
    counts, edges = np.histogram(
        scaled, bins, tuple(np.quantile(scaled, [0.001, 0.999])) if scaled.size else None
    )
    return counts / max(scaled.size, 1) / np.diff(edges), np.exp(edges) if log else edges


def plot_trace(posterior: Posterior, ax: Any = None, *, quantities: Quantities = None) -> Any:
    """Each chain's density and path, with a row for each quantity. Returns the array of axes."""
    columns = _columns(as_posterior(posterior, "plot_trace"), quantities)
    grid = panels(ax, len(columns), 2, (8.5, 1.9 * len(columns) + 0.3))
    for (density, path), (label, (values, log)) in zip(grid, columns.items()):
        for chain, (colour, _) in zip(values, styles()):
            density.stairs(*histogram(chain, log, 25), color=colour)
            path.plot(chain, color=colour, linewidth=0.4, alpha=0.5, rasterized=True)
        density.set(xlabel=label, ylabel="density", yticks=[])
        path.set(xlabel="draw", ylabel=label, xlim=(0, values.shape[1]))
        if log:
            log_axis(density, "x")
            log_axis(path, "y")
    return grid


def plot_pairs(posterior: Posterior, ax: Any = None, *, quantities: Quantities = None) -> Any:
    """Each pair of quantities as a scatter, with histograms on the diagonal. Returns the array of axes."""
    columns = list(_columns(as_posterior(posterior, "plot_pairs"), quantities).items())
    grid = panels(ax, len(columns), len(columns), (max(2.3 * len(columns), 4), max(2.1 * len(columns), 3)))
    every = max(posterior._run.size // _MOST_POINTS, 1)
    for (i, j), panel in np.ndenumerate(grid):
        (x_label, (x, x_log)), (y_label, (y, y_log)) = columns[j], columns[i]
        if j > i:
            panel.set_visible(False)
            continue
        if i == j:
            panel.stairs(*histogram(x, x_log), color=BLUE, fill=True, alpha=0.6)
            panel.set(yticks=[], ylabel="density")
        else:
            panel.plot(
                x.ravel()[::every],
                y.ravel()[::every],
                ".",
                color=BLUE,
                markersize=2,
                alpha=0.3,
                rasterized=True,
            )
            panel.set_ylabel(y_label)
        for which in "x" * x_log + "y" * (y_log and i != j):
            log_axis(panel, which)
        panel.set_xlabel(x_label)
    return grid
