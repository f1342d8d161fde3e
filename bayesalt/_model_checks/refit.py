"""Fits a batch of tests as the real one was fitted: by maximum likelihood, or at the posterior's mode."""

from typing import Any, NamedTuple

import numpy as np

from .._analysis.numeric import Problem
from .._classical.batch import BatchFit
from .._life.stressed import Law
from .._lifetimes.family import Params
from .._likelihood.batched import finite_or_least
from .._likelihood.records import Records
from .._numerics.differences import Function
from .._numerics.newton import maximise
from .._priors import Prior
from .._results.mle import MLEFit


class Refitter(NamedTuple):
    law: Law
    priors: dict[str, Prior]
    by_mle: bool

    @np.errstate(all="ignore")
    def fitted(self, records: Records, near: Params) -> tuple[Params, np.ndarray]:
        """Each test's parameters, climbing from `near`, and the height that they reach."""
        problem = Problem(self.law, records, self.priors)
        if self.by_mle:
            fit = BatchFit(problem, 0, near)
            return fit.params, fit.loglik
        coordinates = problem.coordinates(problem.free, within_priors=True)
        start = coordinates.position(near).reshape(len(coordinates), -1) + np.zeros(records.tests)
        found = maximise(
            lambda tests: self._log_posterior(problem, tests), start, problem.size, tolerance=1e-2
        )
        return coordinates.values(found.position)[0] | problem.fixed, found.value

    def _log_posterior(self, problem: Problem, tests: np.ndarray) -> Function:
        likelihood, coordinates = problem.likelihood.take(tests), problem.coordinates(problem.free, True)

        def density(z: np.ndarray) -> np.ndarray:
            params, total = coordinates.values(z)
            for name in (name for name in problem.free if self.priors[name]._has_density):
                total = total + self.priors[name]._inside(params[name])
            return finite_or_least(total + likelihood.total(params | problem.fixed))

        return density


@np.errstate(all="ignore")
def refitter_of(fit: Any) -> tuple[Refitter, Params]:
    """The refitter for a `Posterior` or an `MLEFit`, and parameters near the fit's peak."""
    problem = fit.model._problem
    if isinstance(fit, MLEFit):
        return Refitter(fit._point.law, dict(problem.priors), True), fit._point.centre
    refitter, draws = Refitter(problem.law, dict(problem.priors), False), fit._spaced(200)
    position = problem.coordinates(problem.free, True).position(draws)
    best = refitter._log_posterior(problem, np.arange(1))(position).argmax()
    return refitter, {name: values[best] for name, values in draws.items()}
