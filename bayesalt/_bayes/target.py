"""The log posterior on the real line, with conjugate parameters integrated out."""

import copy
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.likelihood import BASE, finite_or_least
from .._core.problem import Problem
from .._errors import EstimationError
from .._numerics.arrays import Array
from .._numerics.newton import Maximum, lattice_peaks, maximise
from .._numerics.truncated_gamma import TruncatedGamma
from .._priors import ForeignPrior


class State(NamedTuple):
    """What an evaluation leaves for completing the draws."""

    params: dict[str, Array]
    exposures: dict[str, Array]


class Target:
    """The density that the samplers explore. With proper priors, its integral is the marginal likelihood.

    A parameter that multiplies the hazard is `integrated` out if its prior is conjugate. If not, and
    that prior is wide, it is `straightened`: its coordinate becomes the log of the expected over the
    observed failures, which is nearly independent of the others. Either way the posterior's ridge goes.
    """

    def __init__(self, problem: Problem, integrate: bool = True) -> None:
        self.problem, self.likelihood = problem, problem.likelihood
        multiplier = problem.multiplier
        self.conjugate_factors = [
            name for name in problem.hazard_factors if integrate and self._is_conjugate(name)
        ]
        self.straightened: str | None = None
        self._searched: Maximum | None = None
        self.integrated = self.conjugate_factors
        if multiplier and integrate and self._is_conjugate(multiplier):
            self.integrated = [multiplier]
        elif multiplier and self._is_wide(multiplier):
            self.straightened, self.integrated = multiplier, []
        self.coordinates = problem.coordinates((n for n in problem.free if n not in self.integrated), True)

    def _events(self, name: str) -> Array:
        """The failures whose hazard `name` multiplies, for each test."""
        counts = self.likelihood.factor_failures.get(name, self.likelihood.failures)
        return counts if self.likelihood.tests > 1 else counts[0]

    def _power(self, name: str, params: dict[str, Array]) -> Array:
        return self.problem.law.family._multiplier_power(params) if name == self.problem.multiplier else 1

    def _is_conjugate(self, name: str) -> bool:
        problem = self.problem
        power = self._power(name, {**dict.fromkeys(problem.free, np.ones(1)), **problem.fixed})
        form = problem.priors[name]._gamma_form(power)
        return form is not None and bool(form[0] + np.min(self._events(name)) > 0)

    def _is_wide(self, name: str) -> bool:
        prior, failures = self.problem.priors[name], np.min(self._events(name))
        if prior.support != (0, math.inf) or not failures:
            return False
        low, high = prior.quantile([0.16, 0.84]) if prior.proper else (0, 1)
        return bool(high > low * math.exp(2 / math.sqrt(failures)))

    def conditional(
        self, name: str, params: dict[str, Array], exposure: Array
    ) -> tuple[TruncatedGamma, Array]:
        """The law of the factor by which `name` multiplies the hazard that `params` give, and the log of
        the constant that makes its integral the average of the likelihood over the prior."""
        prior, power, current = self.problem.priors[name], self._power(name, params), params[name]
        shape, rate = prior._gamma_form(power) or (0.0, 0.0)
        constant = -np.log(np.abs(power)) - math.log(prior._mass)
        if shape:
            rate = rate * current**power
            constant = constant + shape * np.log(rate) - math.lgamma(shape)
        law = TruncatedGamma(shape + self._events(name), rate + exposure)
        if prior._bounded:
            ends = [(np.float64(end) / current) ** power for end in prior.support]
            law = law._replace(low=np.minimum(*ends), high=np.maximum(*ends))
        return law, constant

    @np.errstate(all="ignore")
    def evaluate(self, z: np.ndarray) -> tuple[np.ndarray, State]:
        """The log density at positions (coordinates, ...)."""
        problem, multiplier = self.problem, self.problem.multiplier
        params, density = self.coordinates.values(z)
        params |= problem.fixed | dict.fromkeys(self.integrated, np.float64(1))
        if multiplier and (self.straightened or multiplier in self.integrated):
            params[multiplier] = self.likelihood.reference(params)
        rest, exposures = self.likelihood.sums(params)
        density, remaining = density + rest, dict(exposures)
        if self.straightened:
            name, u = self.straightened, z[self.coordinates.names.index(self.straightened)]
            log_factor, power = (
                u + np.log(self._events(name) / sum(exposures.values())),
                self._power(name, params),
            )
            log_value = np.log(params[name]) + log_factor / power
            params[name], factor = np.exp(log_value), np.exp(log_factor)
            remaining = exposures = {key: factor * part for key, part in exposures.items()}
            density = density + self._events(name) * log_factor + log_value - u - np.log(np.abs(power))
        for name in self.integrated:
            keys = list(remaining) if name == multiplier else [name]
            law, constant = self.conditional(name, params, sum(remaining.pop(key, 0.0) for key in keys))
            density = density + constant + law.log_integral()
        for name in self.coordinates.names:
            density = density + problem.priors[name]._inside(params[name])
        return finite_or_least(density - sum(remaining.values()) + np.zeros(z.shape[1:])), State(
            params, exposures
        )

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.evaluate(z)[0]

    @np.errstate(all="ignore")
    def complete(self, state: State, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draws of every free parameter: each conjugate one comes from its exact conditional law."""
        params, exposures = dict(state.params), state.exposures
        if (name := self.problem.multiplier) in self.integrated and name:
            factor = self.conditional(name, params, sum(exposures.values()))[0].draw(size, rng)
            params[name] = params[name] * factor ** (1 / self._power(name, params))
            exposures = {key: factor * part for key, part in exposures.items() if key != BASE}
        for name in self.conjugate_factors:
            params[name] = params[name] * self.conditional(name, params, exposures.get(name, 0.0))[0].draw(
                size, rng
            )
        return {name: params[name] for name in self.problem.free}

    def _for_tests(self, tests: np.ndarray) -> "Target":
        some = copy.copy(self)
        some.likelihood = self.likelihood.take(tests)
        return some

    def _searches(self) -> tuple[Maximum, np.ndarray]:
        """Several searches for each test's mode, and the test that each belongs to."""
        problem, every = self.problem, np.arange(self.likelihood.tests)
        tried = problem.starts([name for name in self.coordinates.names if name != self.straightened])
        axes, believed = [], []
        for name, axis in self.coordinates.axes.items():
            prior = problem.priors[name]
            inside = axis.position(tried[name]) if name in tried else np.zeros((1, len(every)))
            # Where prior and data disagree there may be a mode near each.
            centre = (
                axis.position(prior.quantile(0.5))
                if prior.proper and name in tried
                else inside[len(inside) // 2]
            )
            believed.append(np.where(np.isfinite(centre), centre, 0.0) + np.zeros(len(every)))
            axes.append(np.where(np.isfinite(inside), inside, believed[-1]))
        starts, member = lattice_peaks(self, axes, 3)
        starts, member = np.hstack([starts, believed]), np.r_[member, every]
        return maximise(
            lambda some: self._for_tests(member[some]), starts, problem.size[member], tolerance=0.4
        ), member

    @functools.cached_property
    def peaks(self) -> Maximum:
        """The ends of several searches for the mode, highest first."""
        found = self._searched or self._searches()[0]
        if not np.isfinite(found.value).any():
            raise EstimationError(
                "The posterior density is zero, in floating point, at every starting value. Check that the "
                "priors suit the data's unit of time."
            )
        return found.take(np.argsort(-found.value))

    def members(self) -> Iterator["Target"]:
        """A target for each test of a batch. One search finds all their modes, which is quicker."""
        searches = self._searches() if self.coordinates else None
        for i in range(self.likelihood.tests):
            one = Target(self.problem.member(i))
            same = (one.coordinates.axes, one.straightened) == (self.coordinates.axes, self.straightened)
            one._searched = searches[0].take(np.flatnonzero(searches[1] == i)) if searches and same else None
            yield one

    @property
    def needs_pymc(self) -> bool:
        return any(isinstance(prior, ForeignPrior) for prior in self.problem.priors.values())
