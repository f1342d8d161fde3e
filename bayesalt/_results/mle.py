"""`MLEFit` and `MPSFit`: the classical fits of one model."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._analysis.numeric import NumericModel
from .._classical.intervals import edge_interval, normal_interval, profile_end, range_note
from .._numerics.arrays import Array
from .._quantities.estimand import Estimand
from .._quantities.labels import Quantities
from .._simulation.fleet import Fleet
from .._summaries.bounds import Bounds
from .._support import checks
from .._support.display import Shown, from_rows, in_unit, join_notes
from .._support.errors import warn
from .._support.faces import Face
from .bootstrap import Bootstrap
from .maximised import MaximisedFit
from .prediction import fleet_table
from .spread import Spread

INTERVALS = {
    "log": "Wald intervals on the log or logit scale",
    "wald": "Wald intervals",
    "profile": "profile-likelihood intervals",
}
_LEAST_PROFILE = 1e-3  # a level below this asks for a fall that rounding would hide
_SIMULATED_FLEETS, _FEW_FAILURES = 20_000, 10
_POORLY_KNOWN = 1.0  # a standard error of this much on the log scale is a factor of e


class MLEFit(Face[MaximisedFit], Shown):
    """A verified maximum of the likelihood. `Model.mle` makes one.

    Attributes
    ----------
    model
        The model that was fitted.
    params, se
        The estimates and their standard errors, by name. A `Fixed` parameter has a standard error of 0, and
        one on the edge of its range, such as an sd of 0, has none.
    cov
        The inverse of the observed information.
    loglik, aic, bic
        The maximum, and the criteria. BIC counts the n units or groups on test.
    """

    def __init__(self, model: Any, fit: MaximisedFit) -> None:
        self.model, self._inner = model, fit
        names, free = list(model.parameters), len(fit.analysis.numeric.free)
        with np.errstate(all="ignore"):
            quantities = fit.analysis.estimands(names)
            values, _, linked_loadings = zip(*map(fit.estimate, quantities))
            loadings = (
                np.array([q.link.slope(x) for q, x in zip(quantities, values)])[:, None] * linked_loadings
            )
            loadings[np.isin(names, fit.peak.fit.on_edge)] = 0.0
            self.cov = pd.DataFrame(loadings @ loadings.T, index=names, columns=names)
        self.params = pd.Series(values, index=names, name=fit.criterion.label)
        self.se = pd.Series(np.sqrt(np.diag(self.cov)), index=names, name="se")
        self.loglik = self._loglik()
        self.aic, self.bic = 2 * free - 2 * self.loglik, free * math.log(model.data.n) - 2 * self.loglik
        lost = list(self.se.index[~np.isfinite(self.se)])
        self.se[fit.peak.fit.on_edge] = math.nan
        for doubt in fit.doubts:
            warn(doubt)
        if lost:
            warn(
                f"At the `use` stress, {', '.join(lost)} or its variance is beyond the range of floating "
                "point. The other estimates hold. Choose a `use` nearer the tested stresses."
            )

    def _loglik(self) -> float:
        return float(self._inner.peak.fit.loglik[0])

    @property
    def information(self) -> pd.DataFrame:
        """The observed information: minus the Hessian of the log-likelihood, in the free parameters."""
        free = [
            name for name in self._inner.analysis.numeric.free if name not in self._inner.peak.fit.on_edge
        ]
        scale = np.outer(self.se[free], self.se[free])
        return pd.DataFrame(np.linalg.inv(self.cov.loc[free, free] / scale) / scale, index=free, columns=free)

    @np.errstate(all="ignore")
    def summary(
        self, quantities: Quantities = None, prob: float = 0.95, interval: str = "log"
    ) -> pd.DataFrame:
        """Estimates, standard errors and confidence intervals, one row for each quantity.

        `interval` is "log" (Wald on the log or logit scale, so never out of range), "wald" (estimate plus
        or minus z standard errors, as in the papers) or "profile" (likelihood ratio; an open end is 0 or
        infinite). "lower" or "upper" gives a bound on that side, as does "profile lower" by that method.
        """
        bounds = Bounds.checked(interval, prob, INTERVALS)
        rows = {
            each.label: estimate_row(self._inner, each, bounds)
            for each in self._inner.analysis.estimands(quantities)
        }
        caption = self._inner.criterion.worded(
            f"Maximum likelihood, with {bounds.words(INTERVALS[bounds.kind])}"
        )
        return from_rows(rows, "quantity", caption + in_unit(self.model.data.time_unit))

    def bootstrap(
        self, replicates: int = 1000, random_seed: checks.Seed = None, progressbar: bool | None = None
    ) -> Bootstrap:
        """Replay the test `replicates` times at the estimates, under its own scheme, and refit each."""
        return Bootstrap(
            self, checks.whole("replicates", replicates, least=2), checks.seed(random_seed), progressbar
        )

    def predict_fleet(
        self,
        size: ArrayLike,
        by: ArrayLike,
        age: ArrayLike = 0.0,
        at: Any = None,
        prob: float = 0.95,
        random_seed: checks.Seed = 0,
        interval: str = "eti",
        replicates: int = 2000,
    ) -> pd.DataFrame:
        """Failures among units in service, as for `Posterior.predict_fleet`.

        The uncertainty of the parameters comes from that many `replicates` of a bootstrap (Tian, Meng,
        Nordman and Meeker, 2022).
        """
        fit, fleet, bounds = self._inner, Fleet.checked(size, age), Bounds.checked(interval, prob, ["eti"])
        count, seed = checks.whole("replicates", replicates, least=20), checks.seed(random_seed)
        refits = fit.replicates(count, seed, None)
        draws = {
            name: np.tile(x, math.ceil(_SIMULATED_FLEETS / count)) for name, x in refits.estimates.items()
        }
        lost = int((~refits.exists).sum())
        note = join_notes(
            f"{lost} of {count} replicates have no finite {fit.criterion.estimate}, and enter near their "
            "limits" * bool(lost),
            "with so few failures the interval may be too short: prefer a posterior"
            * (self.model.data.m < _FEW_FAILURES),
            fit.replay.caveat,
        )
        spread = Spread(fit.life, draws, fit.estimates, "bootstrap")
        return fleet_table(
            fit.analysis, spread, fleet, by, at, bounds, np.random.default_rng([seed, 1]), note
        )

    def _facts(self) -> dict[str, str]:
        figures = f"log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        method = f"maximum {self._inner.criterion.objective}: {figures}"
        return {**self._inner.analysis.facts(priors=False), "method": method}

    def _table(self) -> pd.DataFrame:
        return self.summary()


class MPSFit(MLEFit):
    """A verified maximum of the product of spacings. `Model.mps` makes one, and it serves as an `MLEFit`.

    Standard errors and profile intervals come from the log of that product, and the bootstrap maximises it
    again in each replicate. `loglik`, `aic` and `bic` are of the ordinary likelihood at these estimates.
    """

    @property
    def log_spacings(self) -> float:
        """The maximum of the log of the product of spacings."""
        return super()._loglik()

    def _loglik(self) -> float:
        fit = self._inner
        return float(NumericModel(fit.life, fit.analysis.numeric.records, {}).likelihood.total(fit.estimates))


def estimate_row(fit: MaximisedFit, estimand: Estimand, bounds: Bounds) -> dict[str, Any]:
    interval, prob = bounds.kind, bounds.central
    value, linked, loadings = fit.estimate(estimand)
    error, on_edge = float(np.linalg.norm(loadings)), fit.peak.fit.on_edge
    ends: Sequence[Array] = bounds.kept(normal_interval(estimand, linked, error, prob, interval), estimand)
    note, se = range_note(estimand, *ends), abs(float(estimand.link.slope(value))) * error
    if estimand.label in on_edge:
        own = edge_interval(fit.peak, fit.life.parameters[estimand.label], max(prob, _LEAST_PROFILE))
        ends, se = bounds.kept(own, estimand), math.nan
        note = "the estimate is the edge of its range: no standard error, and the profile's interval"
    elif not math.isfinite(error):
        note = "it is infinite or out of range at or near the estimate, so it has no standard error"
    elif interval == "profile" and error > 0:
        linked_ends = [
            profile_end(fit.peak, estimand, linked, error, max(prob, _LEAST_PROFILE), side)
            for side in (-1, 1)
        ]
        ends = bounds.kept(map(estimand.link.inverse, linked_ends), estimand)
        open_ways = itertools.compress(("below", "above"), np.isinf(bounds.kept(linked_ends, (0, 0))))
        note = join_notes(*(f"the interval is open {way}" for way in open_ways))
    elif on_edge:
        note = join_notes(
            note, f'{", ".join(on_edge)} is taken as known to be on its edge: prefer interval="profile"'
        )
    elif estimand.label in fit.life.parameters and estimand.positive and error > _POORLY_KNOWN:
        note = join_notes(note, 'the likelihood is far from normal here: prefer interval="profile"')
    note = join_notes(
        note, "the MLE is irregular, so the standard error and interval do not hold" * bool(fit.doubts)
    )
    label, note = fit.criterion.label, fit.criterion.worded(note)
    return {label: value, "se": se, "lower": float(ends[0]), "upper": float(ends[1]), "note": note}
