"""`Model`, the front door, and `load`."""

import os
from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from ._analysis.analysis import Analysis
from ._approximations.lindley import Lindley
from ._approximations.tierney_kadane import TierneyKadane
from ._classical.verified import find_peak
from ._data.life_data import LifeData
from ._lifetimes import Combination, LifetimeChoice
from ._lifetimes.family import Family
from ._posterior.propriety import require_proper_model
from ._priors import Prior
from ._pymc.model import build_pymc_model
from ._pymc.nuts import NutsOptions
from ._results.approximation import Approximation
from ._results.fits import as_analysis
from ._results.maximised import MaximisedFit
from ._results.mle import MLEFit
from ._results.posterior import Posterior
from ._results.sampled import SampledFit
from ._results.storage import read_fit
from ._samplers.choice import sample
from ._stress import Stress
from ._support import checks
from ._support.display import Shown
from ._support.errors import warn
from ._support.faces import Face, face_on


class Model(Face[Analysis], Shown):
    """Life-test data with a lifetime family, a stress model and priors. Fitting never changes it.

    Parameters
    ----------
    data
        `LifeData`, or a DataFrame or path for `read`.
    family
        The distribution of life at use stress: a name from `families()`, your own `Family`, or a
        combination: `CompetingRisks`, `LimitedFailure` or `Threshold`.
    stress
        `StepStress`, `ConstantStress`, `RampStress`, a life-stress law, `Factor`, `Batches`, a list of
        them, or None.
    priors
        By parameter name. One that is left out gets a weak prior that does not depend on the unit of
        time, and the printed model names it. A plain name such as "shape" stands for every cause.

    Examples
    --------
    >>> import bayesalt as ba
    >>> model = ba.Model(ba.datasets.load("solar_lighting"), "weibull", stress=ba.StepStress(5))
    >>> round(float(model.mle().params["accel"]), 2)
    11.43
    """

    def __init__(
        self,
        data: LifeData | pd.DataFrame | str | os.PathLike,
        family: LifetimeChoice,
        stress: Stress | list[Stress] | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self._inner = Analysis(data, family, stress, priors)

    @property
    def data(self) -> LifeData:
        """The data."""
        return self._inner.data

    @property
    def family(self) -> Family | Combination:
        """The distribution of life at use stress."""
        return self._inner.family

    @property
    def stress(self) -> Stress | None:
        """The stress model, or None."""
        return self._inner.life.given_stress

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of every parameter, defaults included."""
        return dict(self._inner.priors)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The family's parameters, then the stress's."""
        return tuple(self._inner.life.parameters)

    def with_priors(self, priors: Mapping[str, Any]) -> Self:
        """This model with the named priors replaced, and the others kept."""
        changed = self._inner.life.by_full_name(priors, "priors", complete=False)
        stated = {name: self._inner.priors[name] for name in self._inner.stated}
        return type(self)(self.data, self.family, self.stress, {**stated, **changed})

    def loglik(self, params: Mapping[str, float]) -> float:
        """The log-likelihood, without the scheme's combinatorial constant or m log k, as in R's `survreg`.

        `Fixed` parameters may be left out. Batches are integrated out.
        """
        life, numeric = self._inner.life, self._inner.numeric
        params = life.by_full_name(params, "params", complete=False)
        return float(numeric.likelihood.total(life.checked_params({**numeric.fixed, **params})))

    def sample(
        self,
        method: str = "auto",
        draws: int = 2500,
        chains: int = 4,
        random_seed: checks.Seed = None,
        *,
        progressbar: bool | None = None,
        nuts_sampler: str = "nutpie",
        tune: int = 1000,
        target_accept: float = 0.9,
    ) -> Posterior:
        """Draw from the posterior. An improper one is refused, and poor diagnostics give a warning.

        Parameters
        ----------
        method
            "exact" (conjugate models), "gibbs" (Metropolis-within-Gibbs; compiles nothing), "nuts", or
            "auto": the fastest that applies, which samples longer or hands over to NUTS if it mixes poorly.
        draws, chains
            The draws kept in each chain, and the number of chains.
        random_seed
            The same seed gives the same draws.
        progressbar
            By default a bar appears once a run has taken two seconds.
        nuts_sampler, tune, target_accept
            For NUTS: "nutpie" or "pymc", the tuning steps, and the acceptance rate to tune for.
        """
        nuts, seed = NutsOptions.checked(nuts_sampler, tune, target_accept), checks.seed(random_seed)
        chains, draws = checks.whole("chains", chains), checks.whole("draws", draws, least=8)
        sampled = sample(self._inner.numeric, method, chains, draws, seed, progressbar, nuts)
        posterior = Posterior(self, SampledFit(self._inner, sampled, seed))
        for doubt in posterior.warnings:
            warn(doubt)
        return posterior

    def mle(self) -> MLEFit:
        """The maximum likelihood fit. Of the priors only `Fixed` matters.

        Raises `EstimationError`, naming the limit that the data prefer, where no finite maximum exists.
        """
        return MLEFit(self, MaximisedFit(self._inner))

    def lindley(self) -> Approximation:
        """Lindley's approximation to the Bayes estimates, about the MLE. It warns where it breaks down."""
        require_proper_model(self._inner.numeric)
        return Approximation(self, Lindley(find_peak(self._inner.numeric), self._inner.numeric.priors))

    def tierney_kadane(self) -> Approximation:
        """The Tierney-Kadane approximation to the Bayes estimates. It needs no MLE, and stays positive."""
        require_proper_model(self._inner.numeric)
        return Approximation(self, TierneyKadane(self._inner.numeric))

    def to_pymc(self) -> Any:
        """A new `pm.Model` with a variable for each parameter, and the observed variable `life`."""
        return build_pymc_model(self._inner)

    def _facts(self) -> dict[str, str]:
        return self._inner.facts()


def load(path: str | os.PathLike, family: Family | Combination | None = None) -> Posterior:
    """Open a fit that `Posterior.save` wrote. If it used a `Family` of your own, pass that family again."""
    fit = read_fit(path, family)
    return Posterior(face_on(fit.analysis, Model), fit)


def as_model(source: Any, function: str) -> Model:
    """The model itself, or the one behind a fit."""
    as_analysis(source, function)
    return getattr(source, "model", source)
