"""Power-scaling sensitivity (Kallioinen, Paananen, Buerkner and Vehtari, 2024), through ArviZ."""

import numpy as np
import pandas as pd

from .._numerics import special
from .._quantities.estimand import Estimand
from .._quantities.labels import Quantities
from .._results.fits import as_sampled
from .._results.posterior import Posterior
from .._results.sampled import SampledFit
from .._summaries.estimates import is_saturated
from .._support.display import from_rows
from .._support.stack import arviz_arrays, quiet

THRESHOLD = 0.05
_POWERS = (0.99, 1.01)


def _sensitivity(values: np.ndarray, log_density: np.ndarray) -> float:
    if np.ptp(log_density) < 1e-9 or np.ptp(values) == 0:
        return 0.0
    arviz = arviz_arrays()

    def weights(power: float) -> np.ndarray:
        logs = (power - 1) * log_density.ravel()
        if logs.size >= 100 and not is_saturated(np.exp(logs - logs.max())):
            logs = arviz.power_scale_lw(log_density.ravel(), alpha=power)
        return special.softmax(logs).reshape(values.shape)

    with quiet():
        return float(arviz.power_scale_sense(values, *map(weights, _POWERS), *_POWERS))


def _verdict(prior: float, likelihood: float) -> str:
    if np.isnan(prior + likelihood):
        return "cannot be judged"
    if prior < THRESHOLD:
        return "the data drive it"
    if likelihood < THRESHOLD:
        return "the prior drives it; the data say little"
    return "prior and data both pull on it; they may conflict"


def prior_sensitivity(posterior: Posterior, quantities: Quantities = None) -> pd.DataFrame:
    """Does the prior drive the result? It raises the prior and the likelihood to powers near 1.

    The columns `prior` and `likelihood` measure how far each quantity's posterior moves; 0.05 or more is a
    noticeable pull, and `verdict` says so in words. Priors of positive parameters are scaled as densities
    of the logarithm, on which `Reciprocal()` is flat and has no pull.
    """
    fit = as_sampled(posterior, "prior_sensitivity")
    return sensitivity_of(fit, fit.analysis.estimands(quantities))


def sensitivity_of(fit: SampledFit, estimands: list[Estimand]) -> pd.DataFrame:
    numeric, params = fit.numeric, fit.params
    with np.errstate(all="ignore"):
        earlier = numeric.before.likelihood.total(params) if numeric.history else 0.0
        components = {
            "prior": np.asarray(numeric.priors.log_density_of_logs(params) + earlier),
            "likelihood": numeric.current.likelihood.total(params),
        }
    rows = {}
    for estimand in estimands:
        values = fit.values(estimand.linked)
        values = np.zeros(values.shape) if np.isinf(values).all() and estimand.saturates else values
        usable = all(np.isfinite(part).all() for part in (values, *components.values()))
        pulls = {
            name: _sensitivity(values, density) if usable else np.nan for name, density in components.items()
        }
        rows[estimand.label] = {**pulls, "verdict": _verdict(**pulls)}
    return from_rows(rows, "quantity", f"Power-scaling sensitivity; {THRESHOLD} or more is a noticeable pull")
