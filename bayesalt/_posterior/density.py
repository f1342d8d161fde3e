"""The log posterior on the real line, with conjugate parameters integrated out."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._analysis.numeric import Problem
from .._coordinates.anchor import Anchor
from .._coordinates.choice import (
    Straightening,
    chart_of,
    events,
    in_logs,
    is_conjugate,
    line_of,
    straightenings,
)
from .._coordinates.coordinates import Axis
from .._likelihood.batched import BASE, Likelihood, finite_or_least
from .._likelihood.terms import as_points
from .._numerics.arrays import NUMPY, Array
from .._numerics.newton import Maximum, lattice_peaks, maximise
from .._numerics.truncated_gamma import TruncatedGamma
from .._numerics.wide import wide_exp
from .._priors import ForeignPrior
from .._support.errors import EstimationError


class State(NamedTuple):
    """What an evaluation leaves for completing the draws."""

    params: dict[str, Array]
    exposures: dict[str, Array]


class Target:
    """The density that the samplers explore. With proper priors, its integral is the marginal likelihood.

    Where the pivot is the family's multiplier, that is `integrated` out if its prior is conjugate. If not,
    it is `straightened`: its coordinate becomes the log of the expected over the observed failures, which
    is nearly independent of the others. Where the pivot is the scale, the `chart` does the like.

    A target that does not `integrate` is one that PyTensor can follow.
    """

    def __init__(
        self,
        problem: Problem,
        integrate: bool = True,
        way: Straightening | None = None,
        anchor: Anchor | None = None,
    ) -> None:
        self.problem, self.likelihood, self._integrate = problem, problem.likelihood, integrate
        self.way = way or straightenings(problem, integrate)[0]
        self._searched: Maximum | None = None
        self.conjugate_factors = [
            name for name in problem.hazard_factors if integrate and is_conjugate(problem, name)
        ]
        self.multiplier = problem.law.family._multiplier if self.way.pivot == "multiplier" else None
        self.integrated, self.straightened = self.conjugate_factors, None
        if self.multiplier and integrate and problem.multiplier and is_conjugate(problem, self.multiplier):
            self.integrated = [self.multiplier]
        elif self.multiplier:
            self.integrated, self.straightened = [], self.multiplier
        self.names = [name for name in problem.free if name not in self.integrated]
        self.chart = chart_of(problem, self.way, self.names, integrate, anchor)
        if self.straightened:
            self.line = line_of(problem, self.straightened)
            self.chart.axes[self.straightened] = Axis(None, None)
        # The expected failures come from the likelihood's own exposures, which intervals do not have.
        pointed = self.straightened and self.likelihood.has_intervals
        self._pointed = Likelihood(problem.law, as_points(problem.records)) if pointed else None

    def alternatives(self) -> Iterator["Target"]:
        """The same posterior, straightened in each other way that applies."""
        ways = straightenings(self.problem, self._integrate)
        return (Target(self.problem, self._integrate, way) for way in ways if way != self.way)

    @functools.cached_property
    def _in_logs(self) -> "Target | None":
        way = in_logs(self.problem, self._integrate)
        return None if way == self.way else Target(self.problem, self._integrate, way)

    @property
    def unbent(self) -> "Target":
        """The target in which a step along a tail is a step in the parameter's own logarithm.

        In a bent one, a tail that never falls can overflow before that shows.
        """
        return self._in_logs or self

    def _events(self, name: str) -> Array:
        return events(self.likelihood, name)

    def _power(self, name: str, params: dict[str, Array]) -> Array:
        family = self.problem.law.family
        return family._multiplier_power(params) if name == family._multiplier else 1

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
        params, density = self.chart.values(z)
        params |= dict.fromkeys(self.integrated, np.float64(1))
        if self.multiplier:
            params[self.multiplier] = self.likelihood.reference(params)
        rest, exposures = (self._pointed or self.likelihood).sums(params)
        if name := self.straightened:
            log_factor, log_slope = self._straighten(name, z[self.names.index(name)], params, exposures)
            density = density + log_slope
            if self._pointed:
                rest, exposures = self.likelihood.sums(params)
            else:
                rest = rest + self._events(name) * log_factor
                exposures = {key: np.exp(log_factor) * part for key, part in exposures.items()}
        density = density + rest + self._integral(params, exposures)
        for name in self.names:
            density = density + self.problem.priors[name]._inside(params[name])
        return finite_or_least(density + np.zeros(z.shape[1:])), State(params, exposures)

    def _straighten(
        self, name: str, u: np.ndarray, params: dict[str, Array], exposures: dict[str, Array]
    ) -> tuple[Array, Array]:
        """Moves the multiplier in `params` to `u`. Gives the logs of the hazard's gain and the Jacobian."""
        power, log_reference = self._power(name, params), np.log(params[name])
        shortfall = np.log(self._events(name) / sum(exposures.values()))
        params[name], log_slope = self.line.value(NUMPY, log_reference + (u + shortfall) / power)
        return power * (np.log(params[name]) - log_reference), log_slope - np.log(np.abs(power))

    def _integral(self, params: dict[str, Array], exposures: dict[str, Array]) -> Array:
        """The log of exp(-exposure), averaged over the integrated parameters."""
        total, remaining = 0.0, dict(exposures)
        for name in self.integrated:
            keys = list(remaining) if name == self.multiplier else [name]
            law, constant = self.conditional(name, params, sum(remaining.pop(key, 0.0) for key in keys))
            total = total + constant + law.log_integral()
        return total - sum(remaining.values())

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.evaluate(z)[0]

    @np.errstate(all="ignore")
    def complete(self, state: State, draw: Callable[[TruncatedGamma], np.ndarray]) -> dict[str, np.ndarray]:
        """Every free parameter, where each conjugate one is a `draw` from its exact conditional law."""
        params, exposures = dict(state.params), state.exposures
        if (name := self.multiplier) and name in self.integrated:
            factor = draw(self.conditional(name, params, sum(exposures.values()))[0])
            params[name] = wide_exp(np.log(params[name]) + np.log(factor) / self._power(name, params))
            exposures = {key: factor * part for key, part in exposures.items() if key != BASE}
        for name in self.conjugate_factors:
            params[name] = params[name] * draw(self.conditional(name, params, exposures.get(name, 0.0))[0])
        return {name: params[name] for name in self.problem.free}

    def _for_tests(self, tests: np.ndarray) -> "Target":
        if self.likelihood.tests == 1:
            return self
        some = copy.copy(self)
        some.likelihood = self.likelihood.take(tests)
        some._pointed = self._pointed and self._pointed.take(tests)
        some.chart = self.chart._replace(anchor=self.chart.anchor and self.chart.anchor.take(tests))
        return some

    def _lattice(self) -> tuple[list[np.ndarray], np.ndarray]:
        """The values to try along each axis, and one more start at the priors' medians."""
        problem, zeros = self.problem, np.zeros((1, self.likelihood.tests))
        anchored = [name for name in self.names if name == self.straightened or name in self.chart.lines]
        tried = problem.starts([name for name in self.names if name not in anchored])
        # Where prior and data disagree there may be a mode near each.
        medians = {
            name: prior.quantile(0.5) + zeros[0] if prior.proper else problem.typical[name]
            for name, prior in problem.priors.items()
        }
        axes, believed = [], self.chart.position(medians)
        for i, (name, axis) in enumerate(self.chart.axes.items()):
            steps = [[0.0], [1.0], [2.5]] if name in problem.law.free_factors else [[0.0]]
            inside = axis.position(tried[name]) if name in tried else steps + zeros
            if name == self.straightened or not problem.priors[name].proper:
                believed[i] = inside[len(inside) // 2]
            believed[i] = np.where(np.isfinite(believed[i]), believed[i], 0.0)
            axes.append(np.where(np.isfinite(inside), inside, believed[i]))
        return axes, believed

    def _searches(self) -> tuple[Maximum, np.ndarray]:
        """Several searches for each test's mode, and the test that each belongs to."""
        axes, believed = self._lattice()
        starts, member = lattice_peaks(self, axes, 3)
        starts, member = np.hstack([starts, believed]), np.r_[member, np.arange(self.likelihood.tests)]
        size = self.problem.size[member]
        return maximise(lambda some: self._for_tests(member[some]), starts, size, tolerance=0.4), member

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
        searches, anchor = self._searches() if self.names else None, self.chart.anchor
        will_judge = self.unbent is not self and not all(p.proper for p in self.problem.priors.values())
        unbent = self.unbent._searches() if will_judge else None
        # One test with no failures would deny all the others their pivot.
        way = self.way if self.likelihood.failures.all() else None
        for i in range(self.likelihood.tests):
            one = Target(self.problem.member(i), self._integrate, way, anchor and anchor.take(np.array([i])))
            for own, whole, found in ((one, self, searches), (one.unbent, self.unbent, unbent)):
                if found and (own.way, own.chart.axes) == (whole.way, whole.chart.axes):
                    own._searched = found[0].take(np.flatnonzero(found[1] == i))
            yield one

    @property
    def needs_pymc(self) -> bool:
        return any(isinstance(prior, ForeignPrior) for prior in self.problem.priors.values())
