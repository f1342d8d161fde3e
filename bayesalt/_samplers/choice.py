"""Chooses a sampler and runs it."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._analysis.numeric import NumericModel
from .._numerics.ess import bulk_ess, tail_ess
from .._numerics.threads import single_threaded
from .._numerics.wide import orderable
from .._posterior.density import PosteriorDensity
from .._posterior.float_range import range_doubts
from .._posterior.propriety import require_proper
from .._pymc.nuts import NutsOptions
from .._support import checks
from .._support.errors import EstimationError, ModelError
from .._support.progress import Progress
from .exact import ExactPosterior, is_exact
from .gibbs import sample_gibbs
from .nuts import sample_nuts, tune_for_nuts
from .run import Run
from .survey import Survey, survey_of
from .tuning import Tuning, tune

METHODS = ("auto", "exact", "gibbs", "nuts")
_LONGER = 4
_ENOUGH_DRAWS = 2000  # with fewer, poor diagnostics are the length's fault, and no sampler would mend them
_HANDED_OVER_DEPTH = 7  # a second opinion that nobody asked for must not take minutes
_CAREFUL = 0.99
_MOST_CHAINS = 16


class Sampled(NamedTuple):
    """A run, with what was learnt of the posterior on the way, for its summaries to use."""

    run: Run
    tuning: Tuning | None = None
    survey: Survey | None = None


class _CheckedNuts:
    """NUTS, whose draws are set against a survey of the density. The `guard` is the gibbs tuning."""

    def __init__(self, numeric: NumericModel, guard: Tuning | None, show: bool | None) -> None:
        self._tuning, self._show = tune_for_nuts(numeric, guard), show
        self._doubt = guard.doubt if guard else ""
        self.survey = None if self._doubt else survey_of(numeric, guard, show)

    def sample(self, shape: tuple[int, int], rng: np.random.Generator, options: NutsOptions) -> Run:
        run = sample_nuts(self._tuning, shape, rng, self._show, options)
        if run.diverged and options.sampler == "nutpie" and options.target_accept < _CAREFUL:
            careful = sample_nuts(
                self._tuning, shape, rng, self._show, options._replace(target_accept=_CAREFUL)
            )
            run = _relabelled(careful, f"target_accept raised to {_CAREFUL} after divergences")
        return dataclasses.replace(run, reach_doubt=self.survey.doubt(run) if self.survey else self._doubt)


def sample(
    numeric: NumericModel,
    method: Any,
    chains: int,
    draws: int,
    seed: Any,
    show: bool | None = False,
    nuts: NutsOptions | None = None,
) -> Sampled:
    """Check that the posterior exists, then draw from it."""
    checks.choice("method", method, METHODS)
    density, rng, nuts = PosteriorDensity(numeric), np.random.default_rng(seed), nuts or NutsOptions()
    if method == "exact" and not is_exact(density):
        raise ModelError(
            'method="exact" needs one free parameter with a conjugate prior, and no intervals: the Rayleigh '
            'with InverseGamma or Reciprocal, or the exponential with Gamma or Reciprocal. Use method="auto".'
        )
    if method == "gibbs" and numeric.priors.needs_pymc:
        raise ModelError('A prior from PyMC needs NUTS. Use method="auto", or one of bayesalt\'s own priors.')
    require_proper(density)
    if method in ("auto", "exact") and is_exact(density):
        return Sampled(ExactPosterior(density).sample(chains, draws, rng))
    with single_threaded(), Progress(chains * draws, "Sampling", show) as progress:
        tuning = tune(density, progress) if density.names else None
        run = None
        if method != "nuts" and not numeric.priors.needs_pymc:
            run = sample_gibbs(density, tuning, (chains, draws), rng, progress)
        if run and method == "auto" and run.mixing_doubts:
            longer = sample_gibbs(density, tuning, (chains, draws), rng, progress, _LONGER)
            run = _relabelled(longer, "sampled longer after poor diagnostics")
    if run and not (method == "auto" and _needs_second_opinion(numeric, run)):
        return Sampled(run, tuning)
    checked = _CheckedNuts(numeric, tuning, show)
    if run is None:
        return Sampled(checked.sample((chains, draws), rng, nuts), tuning, checked.survey)
    brief = nuts._replace(target_accept=max(nuts.target_accept, 0.95), most_depth=_HANDED_OVER_DEPTH)
    return Sampled(_better(run, checked.sample((chains, draws), rng, brief)), tuning, checked.survey)


def _better(gibbs: Run, nuts: Run) -> Run:
    if not nuts.reach_doubt and (not nuts.mixing_doubts or nuts.least_ess > gibbs.least_ess):
        return _relabelled(nuts, "handed over after gibbs mixed poorly")
    return _relabelled(gibbs, "NUTS did no better")


def _needs_second_opinion(numeric: NumericModel, run: Run) -> bool:
    """NUTS may mix better, but it would reach no farther."""
    if not run.mixing_doubts or run.size < _ENOUGH_DRAWS:
        return False
    return not (run.reach_doubt or range_doubts(numeric, run.draws))


def sample_to_precision(density: PosteriorDensity, ess: int, rng: np.random.Generator) -> Run:
    """For one replicate of a study: chains are added until the bulk and tail ESS reach `ess`."""
    progress, first_round = Progress(0, "", False), min(max(ess // 2, 200 * len(density.names), 400), 1200)
    for_nuts = tune_for_nuts(density.numeric) if density.numeric.priors.needs_pymc else None
    tuning = tune(density, progress, first_round) if density.names and not for_nuts else None

    def more(chains: int) -> Run:
        if for_nuts:
            return sample_nuts(for_nuts, (chains, ess), rng, False, NutsOptions(tune=400))
        return sample_gibbs(density, tuning, (chains, ess), rng, progress)

    run = more(2)
    if run.reach_doubt or range_doubts(density.numeric, run.draws):
        raise EstimationError("Part of the posterior is out of the sampler's reach")
    while (reached := _least_ess(run, ess)) < ess:
        chains = run.shape[0]
        if chains >= _MOST_CHAINS:
            raise EstimationError("The sampler did not converge")
        wanted = min(1.1 * chains * ess / max(reached, 1.0), 2 * chains, _MOST_CHAINS)
        run = run.joined(more(int(np.ceil(wanted)) - chains))
    if run.diverged:
        raise EstimationError("NUTS diverged")
    return run


def _least_ess(run: Run, wanted: int) -> float:
    draws = np.array([orderable(values) for values in run.draws.values()])
    # The bulk's is the dearer to compute, and the count of repeats nearly always settles it.
    bulk = run.mixing.bulk * run.size
    return min(tail_ess(draws).min(), bulk if bulk > 1.35 * wanted else bulk_ess(draws).min())


def _relabelled(run: Run, remark: str) -> Run:
    return dataclasses.replace(run, details=f"{run.details}; {remark}")
