"""Life against stress."""

from typing import Any

import numpy as np

from .. import _checks
from .._core.spread import spread_of
from .._display import percent
from .._errors import ModelError
from .._numerics.arrays import NUMPY
from .._stress import InversePower
from .._stress.laws import LifeStressLaw
from .._stress.stress import ageing, log_factor
from .style import BLUE, GREY, VERMILION, band, legend, log_axis, one_panel, plain


def laws_in(stress: Any) -> list[LifeStressLaw]:
    if stress is None or isinstance(stress, LifeStressLaw):
        return [stress] if stress else []
    return [
        law for part in getattr(stress, "_parts", [getattr(stress, "law", None)]) for law in laws_in(part)
    ]


def plot_life_stress(fit: Any, ax: Any = None, *, column: str | None = None, prob: float = 0.95) -> Any:
    """B10, median and B90 life against stress, with a band for the median, over the data. Returns the axes.

    With several stresses, `column` picks one, and lives and data are shown at the others' use levels. Under
    steps or a ramp, each unit is shown at its last stress, with the time that would have worn it as much.
    """
    spread, prob = spread_of(fit, "plot_life_stress"), _checks.probability("prob", prob)
    laws = {law.column: law for law in laws_in(fit.model.stress)}
    if not laws:
        raise ModelError("A life-stress plot needs a life-stress law, such as Arrhenius or InversePower.")
    chosen = laws[_checks.choice("stress column", next(iter(laws)) if column is None else column, list(laws))]
    law, records = spread.law, fit.model._observations
    records = records.rows(records.upper[:, 0] > 0)
    if chosen.column in law.stress._columns:
        stress = records.covariates[law.stress._columns.index(chosen.column)][:, 0]
    else:
        stress = _last_stress(fit.model._law, chosen, records)
    ends = np.array([min(stress.min(), chosen.use), max(stress.max(), chosen.use)])
    grid = (np.geomspace if isinstance(chosen, InversePower) else np.linspace)(ends[0], ends[1], 40)
    lives = [law.lifetime({chosen.column: level}) for level in grid]

    ax = one_panel(ax)
    low, _, high = band(np.array([life.time_at(np.log(2), spread.draws) for life in lives]), prob)
    ax.fill_between(grid, low, high, color=BLUE, alpha=0.18, linewidth=0)
    for p, style, label in (
        (0.9, ":", "B90"),
        (0.5, "-", f"median, {percent(prob)} {spread.kind} band"),
        (0.1, "--", "B10"),
    ):
        ax.plot(
            grid,
            [life.time_at(-np.log1p(-p), spread.centre) for life in lives],
            style,
            color=BLUE,
            label=label,
        )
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
    ax.set(xlabel=plain(chosen.column), ylabel="life")
    ax.set_title(plain(f"{fit.model.family.name} life under {type(chosen).__name__}"), fontsize="medium")
    legend(ax)
    return ax


def _last_stress(law: Any, chosen: LifeStressLaw, records: Any) -> np.ndarray:
    """Each row's stress when it left a step or ramp test."""
    profile = getattr(law.stress, "other", law.stress)
    covariates = records.covariates[len(records.covariates) - len(profile._columns) :]
    if hasattr(profile, "_stress_at"):
        return profile._stress_at(records.upper, covariates)[:, 0]
    position = list(dict.fromkeys(profile.law._columns)).index(chosen.column)

    def number(level: Any) -> float:
        return (
            level.get(chosen.column, chosen.use)
            if isinstance(level, dict)
            else np.atleast_1d(level)[position]
        )

    profiles = [[number(level) for level in levels] for levels in profile._by_group(profile.levels)]
    step = sum(records.upper > change for change in profile._schedule(covariates)[0]) + np.zeros(
        records.upper.shape, dtype=int
    )
    group = covariates[0][:, 0].astype(int) if covariates else np.zeros(len(step), dtype=int)
    return np.array([profiles[g][s] for g, s in zip(group, step[:, 0])], dtype=float)
