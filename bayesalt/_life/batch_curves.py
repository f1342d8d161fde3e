"""Life in one batch that was tested, or in a new one."""

import math
from collections.abc import Collection

import numpy as np

from .._numerics.arrays import Array, Params
from .curve import Curve
from .effects import BatchEffects, own_factor

_REACH = 8.0  # standard deviations
_FINENESS = 0.4  # the most that log H may change between nodes, for an error of 1e-10
_MOST_NODES_IN_AN_SD = 16


class OwnBatchCurve(Curve):
    """`factor` names the batch's acceleration among a fit's values."""

    def __init__(self, within: Curve, batches: BatchEffects, factor: str) -> None:
        self.within, self._batches, self._factor = within, batches, factor
        self.steady, self.may_never_fail = within.steady, within.may_never_fail

    def _given(self, params: Params) -> Params:
        return self._batches.given(params, np.log(own_factor(params, self._factor)))

    def hazards(self, time: Array, params: Params) -> tuple[np.ndarray, np.ndarray]:
        return self.within.hazards(time, self._given(params))

    def time_at(self, cumulative_hazard: Array, params: Params) -> np.ndarray:
        return self.within.time_at(cumulative_hazard, self._given(params))

    def incidence(self, time: Array, params: Params, causes: Collection[str]) -> np.ndarray:
        return self.within.incidence(time, self._given(params), causes)

    def mean(self, params: Params) -> Array:
        return self.within.mean(self._given(params))


class NewBatchCurve(Curve):
    """The average over the batch's effect, by the trapezoid rule."""

    def __init__(self, within: Curve, batches: BatchEffects) -> None:
        self.within, self._batches = within, batches
        self.steady, self.may_never_fail = within.steady, within.may_never_fail

    @np.errstate(all="ignore")
    def _steepness(self, params: Params) -> float:
        """How much one standard deviation changes log H, in the middle of life, for all but the odd draw."""
        median, sd = self._batches.given(params, 0.0), params[self._batches.sd.name]
        level = (
            np.minimum(self.within.cumulative_hazard(1e300, median) / 2, 0.7) if self.may_never_fail else 0.7
        )
        nudged = self.within.cumulative_hazard(
            self.within.time_at(level, median), self._batches.given(params, 0.01)
        )
        return float(
            np.quantile(np.nan_to_num(np.log(nudged / level) / 0.01 * sd, nan=1.0, posinf=1.0), 0.99)
        )

    def _nodes(self, params: Params) -> list[tuple[float, Params]]:
        """Each node's weight and parameters. Their number goes in jumps, so that differences stay smooth."""
        steepness = max(self._steepness(params), _FINENESS * 1.5)
        in_an_sd = min(1.5 * 2 ** math.ceil(math.log2(steepness / _FINENESS / 1.5)), _MOST_NODES_IN_AN_SD)
        # Early failures come from the fast tail.
        scores = np.arange(-_REACH, _REACH + min(in_an_sd * _FINENESS, 4), 1 / in_an_sd)
        weights, sd = np.exp(-(scores**2) / 2), params[self._batches.sd.name]
        return [(w, self._batches.given(params, sd * x)) for w, x in zip(weights / weights.sum(), scores)]

    @np.errstate(all="ignore")
    def _averaged(self, time: Array, nodes: list[tuple[float, Params]]) -> tuple[np.ndarray, np.ndarray]:
        failed, alive, density = np.zeros((3, 1))[:, 0]
        for weight, params in nodes:
            log_hazard, cumulative = self.within.hazards(time, params)
            failed, alive = failed - weight * np.expm1(-cumulative), alive + weight * np.exp(-cumulative)
            density = density + weight * np.nan_to_num(np.exp(log_hazard - cumulative))
        return np.log(density / alive), -np.where(failed < 0.5, np.log1p(-failed), np.log(alive))

    def hazards(self, time: Array, params: Params) -> tuple[np.ndarray, np.ndarray]:
        return self._averaged(time, self._nodes(params))

    def time_at(self, cumulative_hazard: Array, params: Params) -> np.ndarray:
        guess = self.within.time_at(cumulative_hazard, self._batches.given(params, 0.0))
        return self.solved_time(cumulative_hazard, params, guess)

    def incidence(self, time: Array, params: Params, causes: Collection[str]) -> np.ndarray:
        return np.asarray(
            sum(weight * self.within.incidence(time, own, causes) for weight, own in self._nodes(params))
        )

    def mean(self, params: Params) -> Array:
        sd = params[self._batches.sd.name]
        if self.steady and self._batches.acts_on == "time":
            return self.within.mean(self._batches.given(params, 0.0)) * np.exp(sd**2 / 2)
        scores, weights = np.polynomial.hermite_e.hermegauss(24)
        means = (w * self.within.mean(self._batches.given(params, sd * x)) for w, x in zip(weights, scores))
        return sum(means) / weights.sum()
