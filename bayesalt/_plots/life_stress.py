"""Life against stress."""

import functools
from typing import Any

import numpy as np

from .._numerics.arrays import NUMPY
from .._results.spread import spread_of
from .._stress import InversePower
from .._stress.stress import ageing, log_factor
from .._support import checks
from .._support.display import percent
from .._support.errors import ModelError
from .style import BLUE, GREY, LARGEST, VERMILION, band, legend, log_axis, one_panel, plain, with_unit


def plot_life_stress(fit: Any, ax: Any = None, *, column: str | None = None, prob: float = 0.95) -> Any:
    """B10, median and B90 life against stress, with a band for the median, over the data. Returns the axes.

    With several stresses, `column` picks one, and lives and data are shown at the others' use levels. Under
    steps or a ramp, each unit is shown at its last stress, with the time that would have worn it as much.
    """
    spread, prob = spread_of(fit, "plot_life_stress"), checks.probability("prob", prob)
    laws = {law.column: law for law in spread.law.stress._laws}
    if not laws:
        raise ModelError("A life-stress plot needs a life-stress law, such as Arrhenius or InversePower.")
    chosen = laws[checks.choice("stress column", next(iter(laws)) if column is None else column, list(laws))]
    law, records = spread.law, fit.model._observations
    records = records.rows(records.upper[:, 0] > 0)
    stress = law.stress._reading(chosen.column, records.upper, records.covariates)[:, 0]
    ends = np.array([min(stress.min(), chosen.use), max(stress.max(), chosen.use)])
    grid = (np.geomspace if isinstance(chosen, InversePower) else np.linspace)(ends[0], ends[1], 40)
    lives = [law.lifetime({chosen.column: level}) for level in grid]

    def ages(p: float, params: Any) -> np.ndarray:
        found = np.array([life.time_at(-np.log1p(-p), params) for life in lives])
        return found.reshape(len(lives), -1).clip(1 / LARGEST, LARGEST)

    ax = one_panel(ax)
    low, _, high = band(ages(0.5, spread.draws), prob)
    ax.fill_between(grid, low, high, color=BLUE, alpha=0.18, linewidth=0)
    for p, style, label in (
        (0.9, ":", "B90"),
        (0.5, "-", f"median, {percent(prob)} {spread.kind} band"),
        (0.1, "--", "B10"),
    ):
        ax.plot(grid, spread.middle(functools.partial(ages, p)), style, color=BLUE, label=label)
    levels, index = np.unique(stress, return_inverse=True)
    speeds = np.exp(
        [
            log_factor(NUMPY, law._from_origin(law.held_level({chosen.column: x})), spread.centre)
            for x in levels
        ]
    )
    times = (
        ageing(NUMPY, law.window(0.0, records.upper, records.covariates).during, spread.centre)[:, 0]
        / speeds[index]
    )
    for counts, marker, colour, label in (
        (records.failed, "x", VERMILION, "failure"),
        (records.withdrawn, "^", GREY, "survivor"),
    ):
        if (rows := counts[:, 0] > 0).any():
            ax.plot(
                stress[rows],
                times[rows],
                marker,
                color=colour,
                markersize=5,
                markerfacecolor="none",
                label=label,
            )
    ax.axvline(chosen.use, color=GREY, linewidth=1, label="use stress")
    for which in "y" + "x" * isinstance(chosen, InversePower):
        log_axis(ax, which)
    ax.set(
        xlabel=plain(chosen._label(fit.model.data._unit_of(chosen.column))),
        ylabel=with_unit("life", fit.model.data),
    )
    ax.set_title(plain(f"{fit.model.family.name} life under {type(chosen).__name__}"), fontsize="medium")
    legend(ax)
    return ax
