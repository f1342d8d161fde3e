"""Chooses a sampler and runs it."""

import dataclasses
from typing import Any

import numpy as np

from .._analysis.numeric import Problem
from .._numerics.ess import bulk_ess, tail_ess
from .._numerics.threads import single_threaded
from .._numerics.wide import orderable
from .._posterior.density import Target
from .._posterior.float_range import range_doubts
from .._posterior.propriety import require_proper
from .._pymc.nuts import NutsOptions, sample_nuts
from .._support import checks
from .._support.errors import EstimationError, ModelError
from .._support.progress import Progress
from .exact import Conjugate, is_exact
from .gibbs import sample_gibbs
from .run import Run
from .survey import survey_of
from .tuning import Tuning, tune

METHODS = ("auto", "exact", "gibbs", "nuts")
_LONGER = 4
_ENOUGH_DRAWS = 2000  # with fewer, poor diagnostics are the length's fault, and no sampler would mend them
_HANDED_OVER_DEPTH = 7  # a second opinion that nobody asked for must not take minutes
_CAREFUL = 0.99
_MOST_CHAINS = 16


def sample(
    problem: Problem,
    method: Any,
    chains: int,
    draws: int,
    seed: Any,
    show: bool | None = False,
    nuts: NutsOptions | None = None,
) -> tuple[Run, Tuning | None]:
    """Check that the posterior exists, then draw from it. Gives the gibbs proposal too, if one was tuned."""
    checks.choice("method", method, METHODS)
    target, rng, nuts = Target(problem), np.random.default_rng(seed), nuts or NutsOptions()
    if method == "exact" and not is_exact(target):
        raise ModelError(
            'method="exact" needs one free parameter with a conjugate prior, and no intervals: the Rayleigh '
            'with InverseGamma or Reciprocal, or the exponential with Gamma or Reciprocal. Use method="auto".'
        )
    if method == "gibbs" and target.needs_pymc:
        raise ModelError('A prior from PyMC needs NUTS. Use method="auto", or one of bayesalt\'s own priors.')
    require_proper(target)
    if method in ("auto", "exact") and is_exact(target):
        return Conjugate(target).sample(chains, draws, rng), None
    with single_threaded(), Progress(chains * draws, "Sampling", show) as progress:
        tuning = tune(target, progress) if target.names else None
        run = None
        if method != "nuts" and not target.needs_pymc:
            run = sample_gibbs(target, tuning, (chains, draws), rng, progress)
        if run and method == "auto" and run.mixing_doubts:
            longer = sample_gibbs(target, tuning, (chains, draws), rng, progress, _LONGER)
            run = _relabelled(longer, "sampled longer after poor diagnostics")

    def checked_nuts(options: NutsOptions) -> Run:
        found = sample_nuts(problem, chains, draws, rng, show, options)
        if found.diverged and options.sampler == "nutpie" and options.target_accept < _CAREFUL:
            careful = sample_nuts(problem, chains, draws, rng, show, options._replace(target_accept=_CAREFUL))
            found = _relabelled(careful, f"target_accept raised to {_CAREFUL} after divergences")
        doubt = (tuning.doubt if tuning else "") or survey_of(problem, tuning, show).doubt(found)
        return dataclasses.replace(found, reach_doubt=doubt)

    if run is None:
        return checked_nuts(nuts), tuning
    if method == "auto" and _needs_second_opinion(problem, run):
        accept = max(nuts.target_accept, 0.95)
        second = checked_nuts(nuts._replace(target_accept=accept, most_depth=_HANDED_OVER_DEPTH))
        if not second.reach_doubt and (not second.mixing_doubts or second.least_ess > run.least_ess):
            return _relabelled(second, "handed over after gibbs mixed poorly"), tuning
        run = _relabelled(run, "NUTS did no better")
    return run, tuning


def _needs_second_opinion(problem: Problem, run: Run) -> bool:
    """NUTS may mix better, but it would reach no farther."""
    if not run.mixing_doubts or run.size < _ENOUGH_DRAWS:
        return False
    return not (run.reach_doubt or range_doubts(problem, run.draws))


def sample_to_precision(target: Target, ess: int, rng: np.random.Generator) -> Run:
    """For one replicate of a study: chains are added until the bulk and tail ESS reach `ess`."""
    progress, first_round = Progress(0, "", False), min(max(ess // 2, 200 * len(target.names), 400), 1200)
    tuning = tune(target, progress, first_round) if target.names and not target.needs_pymc else None

    def more(chains: int) -> Run:
        if target.needs_pymc:
            return sample_nuts(target.problem, chains, ess, rng, False, NutsOptions(tune=400))
        return sample_gibbs(target, tuning, (chains, ess), rng, progress)

    run = more(2)
    if run.reach_doubt or range_doubts(target.problem, run.draws):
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
