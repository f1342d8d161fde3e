"""How far a test's failures lie from those that its model expects.

On the scale of the cumulative hazard, every unit fails at rate 1 under the true model, whatever the
stress and however units leave. So in any stretch of that scale the failures should equal the exposure.
"""

import itertools
from typing import Any

import numpy as np

from .._core.law import Law
from .._core.records import Records
from .._families.family import Params

_QUANTILES = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97])
_MOST_LEVELS = 12


def _on_hazard_scale(law: Law, records: Records, params: Params) -> list[np.ndarray]:
    life = law.along(records.covariates)
    return [
        life.cumulative_hazard(time, params).clip(0, 1e300)
        for time in (records.entry, records.lower, records.upper)
    ]


def bin_edges(law: Law, records: Records, centre: Params) -> np.ndarray:
    """Edges that share out the observed failures, with finer bins in both tails."""
    _, lower, upper = _on_hazard_scale(law, records, centre)
    middle, weights = ((lower + upper) / 2)[:, 0], records.failed[:, 0]
    order, total = np.argsort(middle), weights.sum()
    shares = _QUANTILES[np.minimum(_QUANTILES, 1 - _QUANTILES) * total >= min(2, total / 2)]
    inner = np.interp(
        shares * total,
        (np.cumsum(weights[order]) - weights[order] / 2)[weights[order] > 0],
        middle[order][weights[order] > 0],
    )
    return np.unique(np.r_[0, inner, np.inf])


@np.errstate(all="ignore")
def discrepancies(law: Law, records: Records, params: Params, edges: np.ndarray) -> dict[str, np.ndarray]:
    """For each draw, the Poisson deviance over stretches of life, and over any stress levels."""
    entry, lower, upper = _on_hazard_scale(law, records, params)
    k, units = records.group_size, records.failed + records.withdrawn
    span, exact = k * (upper - lower), upper <= lower
    cells = []
    for a, b in itertools.pairwise(edges):
        # A failure known to an interval is shared out, and so is its exposure, as the model expects.
        start, end = (k * (np.clip(edge, lower, upper) - lower) for edge in (a, b))
        share = np.where(
            exact, (lower >= a) & (lower < b), np.exp(-start) * np.expm1(start - end) / np.expm1(-span)
        )
        within = np.where(exact, 0.0, share - (end - start) / np.expm1(span))
        cells.append(
            (
                records.failed * share,
                k * units * (lower.clip(a, b) - entry.clip(a, b)) + records.failed * within,
            )
        )
    found: dict[str, Any] = {
        "lifetime law": sum(_deviance(seen.sum(axis=0), expected.sum(axis=0)) for seen, expected in cells)
    }
    if records.covariates:
        levels, _, index = records.by_stress()
        if len(levels) > 1:
            group = index * min(_MOST_LEVELS, len(levels)) // len(levels)
            halves: list[Any] = [
                [sum(part) for part in zip(*half)]
                for half in (cells[: len(cells) // 2], cells[len(cells) // 2 :])
                if half
            ]
            found["stress levels"] = sum(
                _deviance(seen[group == g].sum(axis=0), expected[group == g].sum(axis=0))
                for g in np.unique(group)
                for seen, expected in halves
            )
    return found


def _deviance(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * (np.where(seen > 0, seen * np.log(seen / np.maximum(expected, 1e-300)), 0.0) - seen + expected)
