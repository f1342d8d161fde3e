"""`Model`, the front door, and `load`."""

import os
from typing import Any

from ._analysis.analysis import Specification
from ._approximations.lindley import Lindley
from ._approximations.tierney_kadane import TierneyKadane
from ._classical.verified import find_peak
from ._lifetimes.family import Family
from ._posterior.density import Target
from ._posterior.propriety import require_proper
from ._pymc.nuts import NutsOptions
from ._pymc.observed import build_pymc_model
from ._results.approximation import Approximation
from ._results.mle import MLEFit
from ._results.posterior import Posterior
from ._results.storage import read_fit
from ._samplers.choice import sample
from ._support import checks
from ._support.errors import ModelError, warn


class Model(Specification):
    """Life-test data with a lifetime family, a stress model and priors. Fitting never changes it.

    Parameters
    ----------
    data
        `LifeData`, or a DataFrame or path for `read`.
    family
        The lifetime law at use stress: a name from `families()`, or your own `Family`.
    stress
        `StepStress`, `ConstantStress`, `RampStress`, a life-stress law, a list of them, or None.
    priors
        By parameter name. One that is left out gets a weak prior that does not depend on the unit of
        time, and the printed model names it.

    Examples
    --------
    >>> import bayesalt as ba
    >>> model = ba.Model(ba.datasets.load("solar_lighting"), "weibull", stress=ba.StepStress(5))
    >>> round(float(model.mle().params["accel"]), 2)
    11.43
    """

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
        run, tuning = sample(self._problem, method, chains, draws, seed, progressbar, nuts)
        posterior = Posterior(self, run, seed, tuning=tuning)
        for doubt in posterior.warnings:
            warn(doubt)
        return posterior

    def mle(self) -> MLEFit:
        """The maximum likelihood fit. Of the priors only `Fixed` matters.

        Raises `EstimationError`, naming the limit that the data prefer, where no finite maximum exists.
        """
        return MLEFit(self)

    def lindley(self) -> Approximation:
        """Lindley's approximation to the Bayes estimates, about the MLE. It warns where it breaks down."""
        require_proper(Target(self._problem))
        return Approximation(self, Lindley(find_peak(self._problem), self._problem.priors))

    def tierney_kadane(self) -> Approximation:
        """The Tierney-Kadane approximation to the Bayes estimates. It needs no MLE, and stays positive."""
        require_proper(Target(self._problem))
        return Approximation(self, TierneyKadane(self._problem))

    def to_pymc(self) -> Any:
        """A new `pm.Model` with a variable for each parameter, and the observed variable `life`."""
        return build_pymc_model(self)


def load(path: str | os.PathLike, family: Family | None = None) -> Posterior:
    """Open a fit that `Posterior.save` wrote. If it used a `Family` of your own, pass that family again."""
    fit = read_fit(path, family, Model)
    return Posterior(fit.model, fit._run, fit.random_seed, fit._versions)


def as_model(source: Any, function: str) -> Model:
    """The model itself, or the one behind a fit."""
    model = getattr(source, "model", source)
    if not isinstance(model, Model):
        raise ModelError(f"`{function}` needs a Model, not {type(source).__name__}.")
    return model
