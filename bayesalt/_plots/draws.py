"""Plots of the draws themselves."""

from typing import Any

import numpy as np

from .._quantities.estimand import Estimand
from .._quantities.labels import Quantities
from .._results.fits import as_sampled
from .._results.posterior import Posterior
from .._results.sampled import SampledFit
from .style import BLUE, LARGEST, log_axis, panels, plain, styles

_SKEWED = 8.0
_MOST_POINTS = 2500


def _columns(fit: SampledFit, quantities: Quantities) -> dict[str, tuple[np.ndarray, bool]]:
    wanted = fit.analysis.estimands(quantities)
    columns = {}
    for estimand in wanted:
        label, values, log = plotted(estimand, [fit])
        columns[label] = values[0], log
    return columns


@np.errstate(all="ignore")
def plotted(estimand: Estimand, fits: list[SampledFit]) -> tuple[str, list[np.ndarray], bool]:
    """The label, each posterior's draws (NaN where infinite), and whether they need a log scale.

    Draws that no axis can hold are given by their logarithms.
    """
    label, values = plain(estimand.label), [fit.values(estimand.value) for fit in fits]
    pooled = np.concatenate([x.ravel() for x in values])
    low, high = np.quantile(np.nan_to_num(pooled, posinf=np.inf), [0.002, 0.998], method="nearest")
    skewed = bool(estimand.positive and high > _SKEWED * low)
    if skewed and not 1 / LARGEST < low < high < LARGEST:
        label, skewed = f"log10 {label}", False
        values = [fit.values(estimand.log) / np.log(10) for fit in fits]
    least = 1 / LARGEST if skewed else -LARGEST
    return label, [np.where((x > least) & (x < LARGEST), x, np.nan) for x in values], skewed


def span(values: np.ndarray) -> tuple[float, float]:
    """The range of all but the far outliers; never so narrow that it cannot be cut into bins."""
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.001, 0.999]) if finite.size else (0.0, 1.0)
    margin = max(1e-9 * max(abs(low), abs(high)) - (high - low), 1 / LARGEST)
    return float(low - margin), float(high + margin)


def histogram(values: np.ndarray, log: bool, bins: int = 40) -> tuple[np.ndarray, np.ndarray]:
    """Densities on the axis's own scale, and the edges; the far outliers are left off."""
    with np.errstate(divide="ignore"):
        scaled = np.log(values) if log else values
    scaled = scaled[np.isfinite(scaled)]
    counts, edges = np.histogram(scaled, bins, span(scaled))
    return counts / max(scaled.size, 1) / np.diff(edges), np.exp(edges) if log else edges


def plot_trace(posterior: Posterior, ax: Any = None, *, quantities: Quantities = None) -> Any:
    """Each chain's density and path, with a row for each quantity. Returns the array of axes."""
    columns = _columns(as_sampled(posterior, "plot_trace"), quantities)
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
            density.minorticks_off()
            path.minorticks_off()
    return grid


def plot_pairs(posterior: Posterior, ax: Any = None, *, quantities: Quantities = None) -> Any:
    """Each pair of quantities as a scatter, with histograms on the diagonal. Returns the array of axes."""
    fit = as_sampled(posterior, "plot_pairs")
    columns = list(_columns(fit, quantities).items())
    grid = panels(ax, len(columns), len(columns), (max(2.3 * len(columns), 4), max(2.1 * len(columns), 3)))
    every = max(fit.run.size // _MOST_POINTS, 1)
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
        panel.minorticks_off()
        panel.set_xlabel(x_label)
    return grid
