"""Plots that compare priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._priors import Fixed
from .._quantities.estimand import Estimand
from .._results.sampled import SampledFit
from .._support.errors import ModelError
from .draws import histogram, plotted, span
from .style import GREY, LARGEST, log_axis, panels, plain, styles


def plot_forest(summary: pd.DataFrame, ax: Any) -> np.ndarray:
    labels, priors = (summary.index.unique(level) for level in (0, 1))
    axes = panels(ax, 1, len(labels), (1.6 + 2.5 * len(labels), 1.3 + 0.4 * len(priors)))[0]
    for panel, label in zip(axes, labels):
        rows = summary.xs(label)[["lower", "median", "upper"]].clip(-LARGEST, LARGEST)
        for i, ((_, row), (colour, marker)) in enumerate(zip(rows.iterrows(), styles())):
            panel.plot([row["lower"], row["upper"]], [i, i], color=colour, linewidth=2)
            panel.plot(row["median"], i, marker, color=colour)
            if np.isnan(row["median"]):
                panel.text(
                    0.5,
                    i,
                    "failed",
                    color=GREY,
                    ha="center",
                    va="center",
                    transform=panel.get_yaxis_transform(),
                )
        if 1 / LARGEST < 30 * rows["lower"].min() < rows["upper"].max():
            log_axis(panel, "x")
        panel.set_yticks(range(len(priors)), [plain(name) if panel is axes[0] else "" for name in priors])
        panel.set(xlabel=plain(label), ylim=(len(priors) - 0.5, -0.5))
        panel.grid(axis="x", alpha=0.25)
    axes[0].set_title(
        "Medians" + summary.attrs["caption"].removeprefix("Posterior"), loc="left", fontsize="small"
    ).set_in_layout(False)
    axes[-1].annotate(
        " ", (0, 1.02), xycoords="axes fraction", fontsize="x-large"
    )  # keeps room for that title
    return axes


def plot_densities(
    fits: Mapping[str, SampledFit], names: list[str], parameters: list[Estimand], ax: Any
) -> np.ndarray:
    """`names` includes the priors that failed, so that each keeps its colour from the forest plot."""
    colours = {name: colour for name, (colour, _) in zip(names, styles())}
    first = next(iter(fits.values()))
    for parameter in (each for each in parameters if each.label not in first.analysis.life.parameters):
        raise ModelError(
            f"{parameter.label} is not a parameter, so it has no prior to draw. Use plot_forest."
        )
    axes = panels(ax, 1, len(parameters), (1.6 + 3 * len(parameters), 3.2))[0]
    for panel, parameter in zip(axes, parameters):
        label, each, log = plotted(parameter, list(fits.values()))
        values, pooled, top = dict(zip(fits, each)), np.concatenate([x.ravel() for x in each]), 0.0
        in_logs, ends = label != plain(parameter.label), span(np.log(pooled) if log else pooled)
        grid = ends[0] + np.ptp(ends) * np.linspace(-0.15, 1.15, 300)
        grid = np.exp(grid) if log else grid[grid > 0] if parameter.positive and not in_logs else grid
        for name, draws in values.items():
            prior, colour = fits[name].analysis.priors[parameter.label], colours[name]
            if isinstance(prior, Fixed):
                panel.axvline(prior.value, color=colour, label=plain(name))
                continue
            heights, edges = histogram(draws, log, 30)
            panel.plot(
                np.sqrt(edges[1:] * edges[:-1]) if log else (edges[1:] + edges[:-1]) / 2,
                heights,
                color=colour,
                label=plain(name),
            )
            top = max(top, heights.max())
            if in_logs:  # the prior cannot be computed that far out
                continue
            density = np.exp(prior.logpdf(grid)) * (grid if log else 1)
            # An improper prior has a shape but no height, so it gets a modest one.
            scale = 1 if prior.proper else heights.max() / 6 / np.median(density[density > 0])
            panel.plot(
                grid, scale * density, color=colour, linestyle="--" if prior.proper else ":", linewidth=1
            )
        panel.set(
            xlabel=label,
            ylabel="density",
            yticks=[],
            ylim=(0, 1.2 * top or 1),
            xlim=grid[[0, -1]],
        )
        if log:
            log_axis(panel, "x")
    for style, label in (("-", "posterior"), ("--", "prior"), (":", "improper prior")):
        axes[-1].plot([], [], style, color=GREY, linewidth=1, label=label)
    axes[-1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return axes
