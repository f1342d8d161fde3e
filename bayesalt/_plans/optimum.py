"""The best change time, the best split between two groups, and the fewest units."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from .._life.stressed import StressedLife
from .._plots.criterion import plot_criterion
from .._stress.step import with_change_time
from .._support.display import Shown
from .._support.errors import EstimationError, ModelError, warn
from .information import expected_failures
from .judge import Judge
from .planned import planned_life
from .resize import MOST_UNITS, resized, resized_all

_CANDIDATES = 90
_SPLITS_AT_ONCE = 60
_NOTHING_LEARNT = (
    "The plan cannot settle its parameters under any {}. Are there enough failures and stress levels?"
)


class _Optimum(Shown):
    def __init__(self, best: float, value: float, curve: pd.Series, plan: Any, at_edge: bool) -> None:
        self._best, self.value, self.curve, self.plan = best, value, curve, plan
        self.note = (
            "the best value lies at the edge of what is possible, so there is no true optimum" * at_edge
        )
        if at_edge:
            warn(f"For the {curve.name}, {self.note}.")

    def plot(self, ax: Any = None) -> Any:
        """The criterion across the choices, with the optimum marked. Returns the axes."""
        return plot_criterion(self.curve, self._best, self.value, ax)

    def _facts(self) -> dict[str, str]:
        facts = {
            str(self.curve.index.name): f"{self._best:.5g}",
            "criterion": str(self.curve.name),
            "value": f"{self.value:.5g}",
        }
        return facts | ({"note": self.note} if self.note else {})


class OptimalChangeTime(_Optimum):
    """The result of `Plan.optimal_change_time`.

    Attributes
    ----------
    change_time, value
        The best time to raise the stress, and the criterion there.
    curve
        The criterion, as a Series indexed by change time.
    plan
        The plan with that change time.
    note
        A reason to distrust the optimum, or nothing.
    """

    @property
    def change_time(self) -> float:
        """The best time to raise the stress."""
        return self._best


class OptimalSplit(_Optimum):
    """The result of `Plan.optimal_split`.

    Attributes
    ----------
    value, curve, plan, note
        As for `OptimalChangeTime`; the curve is indexed by the size of the second group.
    """

    @property
    def sizes(self) -> dict[Any, int]:
        """The best number of units (or groups) at each stress level."""
        return {key: scheme.n for key, scheme in self.plan.scheme.items()}


def best_change_time(plan: Any, judge: Judge) -> OptimalChangeTime:
    """Scans every time at which a change could matter, then refines each of the lowest dips."""
    from scipy.optimize import minimize_scalar

    life = judge.design.life
    moved = functools.partial(with_change_time, life.stress)

    def changed_at(time: float) -> StressedLife:
        return planned_life(plan.family, moved(time), plan.scheme, plan.params)

    def score(log_time: float) -> float:
        return judge(changed_at(math.exp(log_time)))

    grid = _candidate_times(judge.design._replace(life=changed_at(1e300)))
    values = np.array([score(point) for point in grid])
    if not np.isfinite(values).any():
        raise EstimationError(_NOTHING_LEARNT.format("change time"))
    padded = np.r_[np.inf, values, np.inf]
    dips = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]) & np.isfinite(values))
    dips = dips[np.argsort(values[dips])]
    found = [(values[dips[0]], grid[dips[0]])]
    for i in dips[:3]:
        bounds = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        result = minimize_scalar(
            lambda x: min(np.log(score(x)), 1e3), bounds=bounds, method="bounded", options={"xatol": 1e-7}
        )
        found.append((score(result.x), result.x))
    value, best = min(found)
    curve = pd.Series(values, pd.Index(np.exp(grid), name="change time"), name=judge.label)
    at_edge = bool(min(values[np.isfinite(values)][[0, -1]]) < value * (1 + 1e-4))
    return OptimalChangeTime(
        math.exp(best), float(value), curve, plan.replace(stress=moved(math.exp(best))), at_edge
    )


def _candidate_times(unstressed: Any) -> np.ndarray:
    """Log times that follow the failures of the test without a change, and fill the gaps between them."""
    parts = [expected_failures(unstressed.life, unstressed.params, group) for group in unstressed.groups]
    times, counts = (np.concatenate([array.ravel() for array in arrays]) for arrays in zip(*parts))
    usable = (times > 0) & (times < 1e250) & (counts > 0)
    order = np.argsort(times[usable])
    logs, shares = np.log(times[usable][order]), np.cumsum(counts[usable][order]) / counts[usable].sum()
    following = np.interp(1 / (1 + np.exp(-np.linspace(-7, 9, _CANDIDATES))), shares, logs)
    return np.unique(np.r_[following, np.linspace(following[0] - 1, following[-1], _CANDIDATES // 2)])


def best_split(plan: Any, judge: Judge) -> OptimalSplit:
    """Tries every split, or for a large test a grid of them that closes in on the best."""
    if not isinstance(plan.scheme, dict) or len(plan.scheme) != 2:
        raise ModelError(
            "An optimal split needs a plan with two groups, such as {0: scheme, 1: scheme} under "
            "ConstantStress."
        )
    (first_key, first), (second_key, second) = plan.scheme.items()

    def schemes(size: int) -> dict[Any, Any]:
        return {first_key: resized(first, plan.n - size), second_key: resized(second, size)}

    score = functools.cache(lambda size: judge(schemes=schemes(size)))
    low, high, tried = 1, plan.n - 1, set[int]()
    while True:
        sizes = np.unique(np.linspace(low, high, _SPLITS_AT_ONCE).round().astype(int)).tolist()
        tried.update(sizes)
        best = min(range(len(sizes)), key=lambda i: score(sizes[i]))
        if high - low < _SPLITS_AT_ONCE:
            break
        low, high = sizes[max(best - 3, 0)], sizes[min(best + 3, len(sizes) - 1)]
    size = min(tried, key=score)
    if not math.isfinite(score(size)):
        raise EstimationError(_NOTHING_LEARNT.format("split"))
    curve = pd.Series({each: score(each) for each in sorted(tried)}, name=judge.label).rename_axis(
        f"units in group {second_key}"
    )
    return OptimalSplit(size, score(size), curve, plan.replace(scheme=schemes(size)), size in (1, plan.n - 1))


def fewest_units(judge: Judge, schemes: Any, goal: float) -> int:
    """In the schemes' proportions, for a score of at most the `goal`."""
    variance, goal = functools.cache(lambda n: judge(schemes=resized_all(schemes, n))), goal * (1 + 1e-9)
    fewest = low = len(judge.design.groups)
    high = sum(group.scheme.n for group in judge.design.groups)
    while variance(high) > goal:
        if not (needed := high * variance(high) / goal) < MOST_UNITS:
            raise EstimationError(
                f"No plan of up to {MOST_UNITS:,} units in these proportions reaches that precision."
            )
        low, high = high + 1, int(1.05 * needed) + 2
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if variance(middle) <= goal else (middle + 1, high)
    # Rounding the failures and removals makes the variance a little ragged in n.
    return min(n for n in range(max(high - 8, fewest), high + 1) if variance(n) <= goal)
