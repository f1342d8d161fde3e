"""Refits of simulated tests, and the bootstrap intervals that they give."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._analysis.numeric import Problem
from .._lifetimes.family import Params
from .._quantities.quantity import Quantity
from .._simulation.simulator import Group, simulate
from .batch import BatchFit, full_loglik
from .resampled import bca_interval, percentile_interval, studentised_interval

KINDS = {"percentile": "percentile", "t": "bootstrap-t", "bca": "BCa"}
_UNBOUNDED_PIVOT = 1e3


class Replicates:
    """Tests simulated at the estimates of the fit `origin`, whose covariance has the square `root`."""

    def __init__(
        self,
        origin: BatchFit,
        root: np.ndarray,
        groups: Sequence[Group],
        sizes: Sequence[int],
        rng: np.random.Generator,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        self._origin, self._root, self._fits = origin, root, []
        problem = origin.problem
        truth: Params = {name: values[0] for name, values in origin.params.items()}
        # The truth is a good start. Only a family with a limit is apt to have a higher peak elsewhere.
        starts = 3 if problem.law.family.limits else 0
        for size in sizes:
            batch = Problem(problem.law, simulate(problem.law, truth, groups, size, rng), problem.priors)
            self._fits.append(BatchFit(batch, starts, None if starts else truth))
            advance(size)
        self.exists = np.concatenate([fit.exists for fit in self._fits])

    @property
    def estimates(self) -> dict[str, np.ndarray]:
        """Each parameter in each replicate; near the supremum where there is no MLE."""
        return {
            name: np.concatenate([fit.params[name] for fit in self._fits]) for name in self._origin.params
        }

    def _at_origin(self, quantity: Quantity) -> tuple[float, np.ndarray]:
        return float(self._origin.linked(quantity, 0.0).value[0]), self._origin.loadings(
            quantity, self._root
        )[:, 0]

    @np.errstate(all="ignore")
    def values(self, quantity: Quantity) -> np.ndarray:
        reference = float(self._origin.linked(quantity, 0.0).value[0])
        return quantity._unlinked(
            np.concatenate([fit.linked(quantity, reference).limit for fit in self._fits])
        )

    @np.errstate(all="ignore")
    def interval(
        self, quantity: Quantity, kind: str, prob: float, shortest: bool = False
    ) -> tuple[float, float]:
        # An undetermined replicate counts at the very end of the quantity's range, and no further.
        ends = quantity._unlinked(np.array([-np.inf, np.inf]))
        if kind == "percentile":
            return percentile_interval(self.values(quantity), prob, shortest, ends)
        linked, loadings = self._at_origin(quantity)
        estimate = float(quantity._unlinked(linked))
        if not loadings.any():
            return estimate, estimate
        if kind == "bca":
            return bca_interval(
                estimate, self.values(quantity), loadings @ self._scores, prob, shortest, ends
            )
        error = float(quantity._link_slope(estimate) * np.linalg.norm(loadings))
        pivots = np.concatenate([_pivots(fit, quantity, linked) for fit in self._fits])
        return studentised_interval(estimate, error, pivots, prob, shortest)

    @functools.cached_property
    def _scores(self) -> np.ndarray:
        """(axes, replicates): each log-likelihood's slope at the truth, per standard error."""
        origin, moves = self._origin, self._root[0]
        step = np.minimum(1e-3, 1e-4 / np.linalg.norm(moves, axis=0))
        slopes = []
        for fit in self._fits:
            loglik, every = full_loglik(fit.problem, origin.coordinates), np.zeros(len(fit.exists))
            above, below = (
                loglik((origin.position + side * step * moves)[:, :, None] + every) for side in (1, -1)
            )
            slopes.append((above - below) / (2 * step[:, None]))
        return np.hstack(slopes)


def _pivots(fit: BatchFit, quantity: Quantity, reference: float) -> np.ndarray:
    linked, limit = fit.linked(quantity, reference)
    value = quantity._unlinked(linked)
    gap = value - quantity._unlinked(reference)
    pivot = gap / (quantity._link_slope(value) * fit.linked_error(quantity))
    pivot = np.where(np.isinf(limit) & ~(np.abs(pivot) < _UNBOUNDED_PIVOT), gap * np.inf, pivot)
    return np.where(np.isnan(limit), np.nan, pivot)
