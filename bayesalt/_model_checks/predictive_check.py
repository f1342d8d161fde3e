"""Does the model fit? The test is replayed, and the replays are set against what happened."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from .._likelihood.records import Records
from .._plots.replays import plot_replays
from .._results.fits import Fit, as_fit
from .._results.maximised import MaximisedFit
from .._results.sampled import SampledFit
from .._simulation.replay import replay_of
from .._simulation.simulator import simulate
from .._simulation.smaller import sufficient_share
from .._support import checks
from .._support.display import Shown, from_rows, join_notes
from .._support.errors import EstimationError
from .discrepancy import bin_shares, discrepancies
from .replayed import Replayed

_MISFIT = 0.05
_CURVE_POINTS = 150
_MOST_ROWS_DRAWN, _FEWEST_DRAWN = 5_000_000, 40
_FEW_FAILURES = 10
_TIE = 1e-3  # of a deviance


class PredictiveCheck(Shown):
    """The result of `check_fit`.

    Attributes
    ----------
    p_value
        The share of replays that lie at least as far from their model as the real test does. Below 0.05
        the family does not fit.
    """

    def __init__(self, fit: Fit, replicates: int, seed: int) -> None:
        self._fit, self._analysis, self._replicates, self._seed = fit, fit.analysis, replicates, seed
        self._by_mle, replayed = isinstance(fit, MaximisedFit), Replayed(fit, sufficient_share(fit.analysis))
        self._replay, self._observed, self._rounding = replayed.replay, replayed.observed, replayed.rounding
        self._life, self._centre = replayed.life, replayed.centre
        statistics = functools.partial(discrepancies, shares=bin_shares(self._observed.failed.sum()))
        self._p_values, self._judged = replayed.p_values(statistics, replicates, seed, _TIE)
        self.p_value = self._p_values["lifetime law"]

    def summary(self) -> pd.DataFrame:
        """A p-value and a verdict for the family, and for the stress levels where there are several."""
        note = join_notes(
            self._rounding.advice if self._rounding else "",
            self._replay.caveat,
            "so few failures can show only a gross misfit" * (self._analysis.data.m < _FEW_FAILURES),
        )
        rows = {
            name: {
                "p_value": p,
                "mcse": np.sqrt(p * (1 - p) / self._judged),
                "verdict": "the model does not fit" if p < _MISFIT else "no sign of misfit",
                "note": note,
            }
            for name, p in self._p_values.items()
        }
        at = "MLE" if self._by_mle else "posterior's mode"
        return from_rows(rows, "check", f"Parametric bootstrap check at the {at}")

    @functools.cached_property
    def _curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, and the failures by each in the real test and in replays from the posterior or the MLE."""
        observed, rng = self._observed, np.random.default_rng([self._seed, 3])
        seen = observed.upper[observed.failed > 0]
        times = np.unique(np.r_[0, np.quantile(seen, np.linspace(0, 1, _CURVE_POINTS)), observed.upper.max()])
        replay = replay_of(self._analysis)
        count = min(self._replicates, max(_MOST_ROWS_DRAWN // replay.rows, _FEWEST_DRAWN))
        draws, curves, done = self._fit.spaced(count) if isinstance(self._fit, SampledFit) else None, [], 0
        for size in replay.ensemble_sizes(count):
            params = {name: x[done : done + size] for name, x in draws.items()} if draws else self._centre
            replays = simulate(self._life, params, replay.groups, size, rng)
            curves.append(_failures_by(times, replays))
            done += size
        return times, _failures_by(times, observed)[:, 0], np.hstack(curves)

    def plot(self, prob: float = 0.95, ax: Any = None) -> Any:
        """The real test's count of failures over time, against the band of the replays. Returns the axes."""
        prob = checks.probability("prob", prob)
        return plot_replays(*self._curves, self.p_value, prob, self._analysis.data, ax)

    def _facts(self) -> dict[str, str]:
        facts = self._analysis.facts(priors=not self._by_mle)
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


def check_fit(fit: Any, replicates: int = 1000, random_seed: checks.Seed = None) -> PredictiveCheck:
    """Check a `Posterior` or an `MLEFit` by replaying its test, with the same removals and stress changes.

    The result has a `p_value`, a `summary()` and a `plot()`.
    """
    if not (checked := as_fit(fit, "check_fit")).analysis.data.m:
        raise EstimationError("No unit failed, so the data cannot show whether the family fits.")
    seed = checks.seed(getattr(fit, "random_seed", None) if random_seed is None else random_seed)
    return PredictiveCheck(checked, checks.whole("replicates", replicates, least=20), seed)
