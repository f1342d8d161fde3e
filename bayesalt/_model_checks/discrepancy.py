"""How far a test's failures lie from those that its model expects.

On the scale of the cumulative hazard, every unit fails at rate 1 under the true model, whatever the
stress and however units leave. So in any stretch of that scale the failures should equal the exposure.
"""

import itertools
from typing import Any

import numpy as np

from .._life.stressed import StressedLife
from .._likelihood.records import Records
from .._numerics.arrays import Params

_QUANTILES = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97])
_MOST_LEVELS = 12


def _on_hazard_scale(life: StressedLife, records: Records, params: Params) -> list[np.ndarray]:
    curve = life.along(records.covariates)
    return [
        curve.cumulative_hazard(time, params).clip(0, 1e300)
        for time in (records.entry, records.lower, records.upper)
    ]


def bin_shares(failures: float) -> np.ndarray:
    """The shares of the failures at which one stretch ends and the next begins; finer in both tails."""
    return _QUANTILES[np.minimum(_QUANTILES, 1 - _QUANTILES) * failures >= min(2, failures / 2)]


def _edges(middle: np.ndarray, failed: np.ndarray, shares: np.ndarray) -> list[Any]:
    """Each test's own, halfway between two failures, so that the real test is judged as its replays are."""
    order = np.argsort(middle, axis=0)
    middle = np.take_along_axis(middle, order, axis=0)
    so_far = np.cumsum(np.take_along_axis(failed + np.zeros(order.shape), order, axis=0), axis=0)

    def failure(rank: np.ndarray) -> np.ndarray:
        row = (so_far < np.clip(rank, 1, np.maximum(so_far[-1], 1))).sum(axis=0).clip(0, len(order) - 1)
        return middle[row, np.arange(middle.shape[1])]

    ranks = (np.floor(share * so_far[-1] + 0.5) for share in shares)
    return [0.0, *((failure(rank) + failure(rank + 1)) / 2 for rank in ranks), np.inf]


@np.errstate(all="ignore")
def discrepancies(
    life: StressedLife, records: Records, params: Params, shares: np.ndarray
) -> dict[str, np.ndarray]:
    """For each test, the Poisson deviance over stretches of life, and over any stress levels.

    Causes are each judged on their own scale, and added up.
    """
    if life.causes:
        parts = [
            discrepancies(part, records.of_cause(i), params, shares) for i, part in enumerate(life.parts)
        ]
        return {name: sum((part[name] for part in parts[1:]), parts[0][name]) for name in parts[0]}
    entry, lower, upper = np.broadcast_arrays(*_on_hazard_scale(life, records, params))
    edges = _edges((lower + upper) / 2, records.failed, shares)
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
