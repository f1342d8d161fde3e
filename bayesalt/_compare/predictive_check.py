"""Does the model fit? The test is replayed, and the replays are set against what happened."""

from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._classical.batch import BatchFit
from .._classical.mle import MLEFit
from .._core.problem import Problem
from .._core.records import Records
from .._core.replay import replay_of
from .._core.simulation import simulate
from .._core.spread import spread_of
from .._display import Shown, from_rows
from .._plots.replays import plot_replays
from .._progress import Progress
from .discrepancy import bin_edges, discrepancies

_MISFIT = 0.05
_CURVE_POINTS = 150


class PredictiveCheck(Shown):
    """The result of `check_fit`.

    Attributes
    ----------
    p_value
        The share of replays that lie at least as far from their model as the real test does. Below 0.05
        the lifetime law does not fit.
    """

    def __init__(self, fit: Any, replicates: int, seed: int) -> None:
        self._model, self._replicates, self._seed = fit.model, replicates, seed
        self._by_mle, self._replay = isinstance(fit, MLEFit), replay_of(fit.model)
        observed, rng = fit.model._problem.records, np.random.default_rng([seed, 2])
        spread = fit._point if self._by_mle else spread_of(fit, "check_fit", replicates)
        law, edges = spread.law, bin_edges(spread.law, observed, spread.centre)
        seen = observed.upper[observed.failed > 0]
        self._times = np.unique(
            np.r_[0, np.quantile(seen, np.linspace(0, 1, _CURVE_POINTS)), observed.upper.max()]
        )
        self._observed = _failures_by(self._times, observed)[:, 0]
        farther, curves, done = dict[str, int](), [], 0
        with Progress(replicates, "Replaying", None) as progress:
            for size in self._replay.batch_sizes(fit.model, replicates):
                params = (
                    spread.centre
                    if self._by_mle
                    else {name: x[done : done + size] for name, x in spread.draws.items()}
                )
                replays = simulate(law, params, self._replay.groups, size, rng)
                # The MLE has adapted to the real test, so each replay is judged at its own MLE too.
                own = (
                    BatchFit(Problem(law, replays, fit.model._problem.priors), 0, params).params
                    if self._by_mle
                    else params
                )
                real, replayed = (
                    discrepancies(law, observed, params, edges),
                    discrepancies(law, replays, own, edges),
                )
                for name in real.keys() & replayed.keys():
                    farther[name] = farther.get(name, 0) + int(np.sum(~(replayed[name] < real[name])))
                curves.append(_failures_by(self._times, replays))
                done += size
                progress.advance(size)
        self._curves = np.hstack(curves)
        self._p_values = {name: (farther[name] + 1) / (replicates + 1) for name in sorted(farther)}
        self.p_value = self._p_values["lifetime law"]

    def summary(self) -> pd.DataFrame:
        """A p-value and a verdict for the lifetime law, and for the stress levels where there are several."""
        rows = {
            name: {
                "p_value": p,
                "mcse": np.sqrt(p * (1 - p) / self._replicates),
                "verdict": "the model does not fit" if p < _MISFIT else "no sign of misfit",
            }
            for name, p in self._p_values.items()
        }
        return from_rows(
            rows, "check", "Parametric bootstrap check" if self._by_mle else "Posterior predictive check"
        )

    def plot(self, prob: float = 0.95, ax: Any = None) -> Any:
        """The real test's count of failures over time, against the band of the replays. Returns the axes."""
        return plot_replays(
            self._times, self._observed, self._curves, self.p_value, _checks.probability("prob", prob), ax
        )

    def _facts(self) -> dict[str, str]:
        facts = self._model._facts(priors=not self._by_mle)
        return {
            **facts,
            "scheme": self._replay.description,
            "method": f"{self._replicates} replays; seed {self._seed}",
        }

    def _table(self) -> pd.DataFrame:
        return self.summary()


def _failures_by(times: np.ndarray, records: Records) -> np.ndarray:
    """(times, tests): the failures seen by each time."""
    cell = np.searchsorted(times, records.upper) * records.tests + np.arange(records.tests)
    counts = np.bincount(cell.ravel(), records.failed.ravel(), (len(times) + 1) * records.tests)
    return counts.reshape(-1, records.tests).cumsum(axis=0)[:-1]


def check_fit(fit: Any, replicates: int = 1000, random_seed: _checks.Seed = None) -> PredictiveCheck:
    """Check a `Posterior` or an `MLEFit` by replaying its test, with the same removals and stress changes.

    The result has a `p_value`, a `summary()` and a `plot()`.
    """
    if not isinstance(fit, MLEFit):
        spread_of(fit, "check_fit", 1)
    seed = _checks.seed(getattr(fit, "random_seed", None) if random_seed is None else random_seed)
    return PredictiveCheck(fit, _checks.whole("replicates", replicates, least=20), seed)
