"""`MLEFit`: the maximum likelihood fit of one model."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from .._classical.intervals import normal_interval, profile_end, range_note
from .._classical.verified import find_peak
from .._quantities.quantity import Quantities, Quantity, as_quantities, evaluate
from .._support import checks
from .._support.display import Shown, from_rows, in_unit, join_notes, percent
from .._support.errors import collected_warnings, warn
from .bootstrap import Bootstrap
from .spread import Spread

INTERVALS = {
    "log": "Wald intervals on the log or logit scale",
    "wald": "Wald intervals",
    "profile": "profile-likelihood intervals",
}
_POORLY_KNOWN = 1.0  # a standard error of this much on the log scale is a factor of e


class MLEFit(Shown):
    """A verified maximum of the likelihood. `Model.mle` makes one.

    Attributes
    ----------
    model
        The model that was fitted.
    params, se
        The estimates and their standard errors, by name. A `Fixed` parameter has a standard error of 0.
    cov
        The inverse of the observed information.
    loglik, aic, bic
        The maximum, and the criteria. BIC counts the n units or groups on test.
    """

    def __init__(self, model: Any) -> None:
        self.model, self._peak = model, find_peak(model._problem)
        names, free = list(model.parameters), len(model._problem.free)
        with np.errstate(all="ignore"):
            quantities = as_quantities(names, model._law, ())
            values = [self._value(quantity._value) for quantity in quantities]
            loadings = np.array([q._link_slope(x) * self._loadings(q) for q, x in zip(quantities, values)])
            self.cov = pd.DataFrame(loadings @ loadings.T, index=names, columns=names)
        self.params = pd.Series(values, index=names, name="MLE")
        self.se = pd.Series(np.sqrt(np.diag(self.cov)), index=names, name="se")
        self.loglik = float(self._peak.fit.loglik[0])
        self.aic, self.bic = 2 * free - 2 * self.loglik, free * math.log(model.data.n) - 2 * self.loglik
        if lost := list(self.se.index[~np.isfinite(self.se)]):
            warn(
                f"At the `use` stress, {', '.join(lost)} or its variance is beyond the range of floating "
                "point. The other estimates hold. Choose a `use` nearer the tested stresses."
            )

    @property
    def information(self) -> pd.DataFrame:
        """The observed information: minus the Hessian of the log-likelihood, in the free parameters."""
        free = self.model._problem.free
        scale = np.outer(self.se[free], self.se[free])
        return pd.DataFrame(np.linalg.inv(self.cov.loc[free, free] / scale) / scale, index=free, columns=free)

    def _value(self, method: Any) -> float:
        return float(evaluate(method, self._peak.fit.problem.law, self._peak.fit.params)[0])

    def _loadings(self, quantity: Quantity) -> np.ndarray:
        return self._peak.fit.loadings(quantity, self._peak.root)[:, 0]

    @property
    def _point(self) -> Spread:
        fit = self._peak.fit
        return Spread(
            fit.problem.law, fit.params, {name: values[0] for name, values in fit.params.items()}, ""
        )

    def _spread(self, size: int) -> Spread:
        """A small parametric bootstrap, which unlike a normal law can follow a curved ridge."""
        bootstrap = self._bootstrap_for_bands
        kind = "approximate bootstrap" if bootstrap._replay.caveat else "bootstrap"
        return self._point._replace(draws=bootstrap._replicates.estimates, kind=kind)

    @functools.cached_property
    def _bootstrap_for_bands(self) -> Bootstrap:
        with collected_warnings():
            return self.bootstrap(400, random_seed=0)

    def _quantities(self, quantities: Quantities) -> list[Quantity]:
        return as_quantities(quantities, self.model._law, self.model._problem.free)

    @np.errstate(all="ignore")
    def summary(
        self, quantities: Quantities = None, prob: float = 0.95, interval: str = "log"
    ) -> pd.DataFrame:
        """Estimates, standard errors and confidence intervals, one row for each quantity.

        `interval` is "log" (Wald on the log or logit scale, so never out of range), "wald" (estimate plus
        or minus z standard errors, as in the papers) or "profile" (likelihood ratio; an open end is 0 or
        infinite).
        """
        prob, rows = checks.probability("prob", prob), {}
        checks.choice("interval", interval, list(INTERVALS))
        for quantity in self._quantities(quantities):
            value, linked = self._value(quantity._value), self._value(quantity._linked)
            error = float(np.linalg.norm(self._loadings(quantity)))
            lower, upper = normal_interval(quantity, linked, error, prob, interval)
            note = range_note(quantity, lower, upper)
            if not math.isfinite(error):
                note = "it is infinite or out of range at or near the estimate, so it has no standard error"
            elif interval == "profile" and error > 0:
                ends = [profile_end(self._peak, quantity, linked, error, prob, side) for side in (-1, 1)]
                lower, upper = map(quantity._unlinked, ends)
                note = join_notes(
                    *(
                        f"the interval is open {way}"
                        for way, end in zip(("below", "above"), ends)
                        if math.isinf(end)
                    )
                )
            elif quantity.label in self.params and quantity._positive and error > _POORLY_KNOWN:
                note = join_notes(note, 'the likelihood is far from normal here: prefer interval="profile"')
            se = abs(quantity._link_slope(value)) * error
            rows[quantity.label] = {
                "MLE": value,
                "se": se,
                "lower": float(lower),
                "upper": float(upper),
                "note": note,
            }
        caption = f"Maximum likelihood, with {percent(prob)} {INTERVALS[interval]}"
        return from_rows(rows, "quantity", caption + in_unit(self.model.data.time_unit))

    def bootstrap(
        self, replicates: int = 1000, random_seed: checks.Seed = None, progressbar: bool | None = None
    ) -> Bootstrap:
        """Replay the test `replicates` times at the estimates, under its own scheme, and refit each."""
        return Bootstrap(
            self, checks.whole("replicates", replicates, least=2), checks.seed(random_seed), progressbar
        )

    def _facts(self) -> dict[str, str]:
        method = (
            f"maximum likelihood: log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        )
        return {**self.model._facts(priors=False), "method": method}

    def _table(self) -> pd.DataFrame:
        return self.summary()
