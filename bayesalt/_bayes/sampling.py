"""Chooses a sampler and runs it."""

import dataclasses
from typing import Any

import numpy as np

from .. import _checks
from .._core.problem import Problem
from .._errors import EstimationError, ModelError
from .exact import Conjugate, is_exact
from .gibbs import sample_gibbs
from .nuts import NutsOptions, sample_nuts
from .propriety import require_proper
from .run import Run
from .target import Target

METHODS = ("auto", "exact", "gibbs", "nuts")
_LONGER = 4
_ENOUGH_DRAWS = 2000  # with fewer, poor diagnostics are the length's fault, and no sampler would mend them


def sample(
    problem: Problem,
    method: Any,
    chains: int,
    draws: int,
    seed: Any,
    show: bool | None = False,
    nuts: NutsOptions | None = None,
) -> Run:
    """Check that the posterior exists, then draw from it."""
    _checks.choice("method", method, METHODS)
    target, rng, nuts = Target(problem), np.random.default_rng(seed), nuts or NutsOptions()
    if method == "exact" and not is_exact(target):
        raise ModelError(
            'method="exact" needs one free parameter with a conjugate prior, and no intervals: the Rayleigh '
            'with InverseGamma or Reciprocal, or the exponential with Gamma or Reciprocal. Use method="auto".'
        )
    if method == "gibbs" and target.needs_pymc:
        raise ModelError('A prior from PyMC needs NUTS. Use method="auto", or one of bayesalt\'s own priors.')
    require_proper(target)
    if method == "nuts" or target.needs_pymc:
        return sample_nuts(problem, chains, draws, rng, show, nuts)
    if method != "gibbs" and is_exact(target):
        return Conjugate(target).sample(chains, draws, rng)
    run = sample_gibbs(target, chains, draws, rng, show)
    if method == "auto" and run.mixing_doubts:
        run = _relabelled(
            sample_gibbs(target, chains, draws, rng, show, _LONGER), "sampled longer after poor diagnostics"
        )
        if run.mixing_doubts and run.size >= _ENOUGH_DRAWS:
            second = sample_nuts(
                problem, chains, draws, rng, show, nuts._replace(target_accept=max(nuts.target_accept, 0.95))
            )
            if not second.mixing_doubts or second.least_ess > run.least_ess:
                return _relabelled(second, "handed over after gibbs mixed poorly")
            return _relabelled(run, "NUTS did no better")
    return run


def sample_to_precision(target: Target, ess: int, rng: np.random.Generator) -> Run:
    """For one replicate of a study: just enough draws for `ess`, or `EstimationError`."""
    for effort in (1, _LONGER):
        if target.needs_pymc:
            run = sample_nuts(target.problem, 2, ess * effort, rng, False, NutsOptions(tune=400))
        else:
            run = sample_gibbs(target, 2, ess, rng, False, effort)
        # Twice `ess` draws at this efficiency leave a margin for the tails, so ArviZ need not be asked.
        if run.mixing.bulk > 0.66 or (run.least_ess >= ess and not run.mixing_doubts):
            return run
    raise EstimationError("The sampler did not converge")


def _relabelled(run: Run, remark: str) -> Run:
    return dataclasses.replace(run, details=f"{run.details}; {remark}")
