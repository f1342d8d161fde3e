"""Maximum likelihood for a batch of tests at once."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._analysis.numeric import Problem
from .._coordinates.coordinates import Coordinates
from .._lifetimes.family import TIME_POWER, Params
from .._likelihood.batched import BASE, Likelihood, finite_or_least
from .._numerics.arrays import Array
from .._numerics.differences import Function, Shape, settled_shape
from .._numerics.newton import Maximum, best_of_each, lattice_peaks, maximise
from .._quantities.quantity import Quantity, evaluate

_RUNAWAY = 5.0  # on the log or logit scale
_FLAT_WIDTH = 300.0


def centred(problem: Problem) -> Problem:
    """The same problem with the family's parameters taken at the middle of the tested stresses."""
    family = problem.law.family
    timed = {name for name, role in family.parameters.items() if TIME_POWER[role]}
    if not problem.stress_spread or not family._stretches or timed & problem.fixed.keys():
        return problem
    origin = {name: middle for name, (middle, _) in problem.stress_spread.items()}
    return Problem(dataclasses.replace(problem.law, origin=origin), problem.records, problem.priors)


class _Concentrated:
    """The log-likelihood with every multiplier of the hazard at its closed-form best: failures / exposure."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.multiplier, self.factors = problem, problem.multiplier, problem.hazard_factors
        searched = (name for name in problem.free if name != self.multiplier and name not in self.factors)
        self.coordinates = problem.coordinates(searched, within_priors=False)

    @np.errstate(all="ignore")
    def evaluate(
        self, likelihood: Likelihood, z: np.ndarray, with_params: bool = False
    ) -> tuple[np.ndarray, dict[str, Array]]:
        params = (
            self.coordinates.values(z)[0] | self.problem.fixed | dict.fromkeys(self.factors, np.float64(1))
        )
        if self.multiplier:
            params[self.multiplier] = likelihood.reference(params)
        value, exposures = likelihood.sums(params)
        counts = {name: likelihood.factor_failures[name] for name in self.factors}
        exposed = {name: exposures.pop(name, np.float64(0)) for name in self.factors}
        if self.multiplier:
            counts[BASE], exposed[BASE] = likelihood.failures - sum(counts.values()), sum(exposures.values())
        else:
            value = value - sum(exposures.values())
        rates = {name: count / exposed[name] for name, count in counts.items()}
        for name, count in counts.items():
            value = value + np.where(count > 0, count * (np.log(rates[name]) - 1), 0.0)
        if with_params:
            params |= {name: rates[name] / rates.get(BASE, 1.0) for name in self.factors}
            if self.multiplier:
                power = self.problem.law.family._multiplier_power(params)
                params[self.multiplier] = params[self.multiplier] * rates[BASE] ** (1 / power)
        return finite_or_least(value + np.zeros(z.shape[1:])), params

    def function(self, tests: np.ndarray) -> Function:
        likelihood = self.problem.likelihood.take(tests)
        return lambda z: self.evaluate(likelihood, z)[0]


def full_loglik(problem: Problem, coordinates: Coordinates, likelihood: Likelihood | None = None) -> Function:
    """The log-likelihood over the coordinates of all the free parameters."""
    return lambda z: (likelihood or problem.likelihood).total(coordinates.values(z)[0] | problem.fixed)


class Linked(NamedTuple):
    """A quantity on its log or logit scale, for each test.

    Where there is no MLE, `limit` is the quantity's limit on the way to the supremum: finite, infinite,
    or NaN if the test leaves it undetermined. `value` is where the search stopped.
    """

    value: np.ndarray
    limit: np.ndarray


class BatchFit:
    """The MLE of every test. Where none exists, `params` and `loglik` are those close to the supremum."""

    def __init__(self, problem: Problem, starts: int = 3, near: Mapping[str, Array] | None = None) -> None:
        """Climbs from the best `starts` peaks of a lattice, and from `near`."""
        self.problem, self._profile = problem, _Concentrated(problem)
        self.coordinates = problem.coordinates(problem.free, within_priors=False)
        self._found = self._search(starts, near)
        value, params = self._profile.evaluate(problem.likelihood, self._found.position, with_params=True)
        self.loglik, self.params = value, {name: x + np.zeros(len(value)) for name, x in params.items()}
        self.position = self.coordinates.position(self.params)
        self.exists = (
            self._found.verified & np.isfinite(self.position).all(axis=0) & (problem.likelihood.failures > 0)
        )

    def _search(self, starts: int, near: Mapping[str, Array] | None) -> Maximum:
        problem, profile, every = self.problem, self._profile, np.arange(self.problem.records.tests)
        coordinates, origins = profile.coordinates, []
        if not coordinates:
            origins.append((np.empty((0, len(every))), every))
        elif starts:
            tried = problem.starts(coordinates.names)
            axes = [axis.position(tried[name]) for name, axis in coordinates.axes.items()]
            origins.append(lattice_peaks(profile.function(every), axes, starts))
        if coordinates and near is not None:
            origins.append(
                (coordinates.position(near).reshape(len(coordinates), -1) + np.zeros(len(every)), every)
            )
        start, member = (np.concatenate(parts, axis=-1) for parts in zip(*origins))
        return best_of_each(
            maximise(lambda some: profile.function(member[some]), start, problem.size[member]), member
        )

    def member(self, index: int) -> "BatchFit":
        """One test's fit, as a batch of one."""
        one, some = object.__new__(BatchFit), np.array([index])
        one.problem = self.problem.member(index)
        one._profile, one.coordinates, one._found = self._profile, self.coordinates, self._found.take(some)
        one.params = {name: values[some] for name, values in self.params.items()}
        one.loglik, one.position, one.exists = self.loglik[some], self.position[:, some], self.exists[some]
        return one

    @functools.cached_property
    @np.errstate(all="ignore")
    def shape(self) -> Shape:
        """The curvature of each log-likelihood in all the free parameters."""
        shape = settled_shape(full_loglik(self.problem, self.coordinates), self.position, self.problem.size)
        return shape._replace(curvatures=np.maximum(np.abs(shape.curvatures), 1e-12))

    def params_at(self, z: np.ndarray) -> Params:
        return self.coordinates.values(z)[0] | self.problem.fixed

    @np.errstate(all="ignore")
    def linked(self, quantity: Quantity, reference: float) -> Linked:
        """`reference` is a typical linked value, from which a runaway is measured."""
        law = self.problem.law
        value = evaluate(quantity._linked, law, self.params)
        limit, lost = value.copy(), np.flatnonzero(~self.exists)
        if len(lost):
            gap = value[lost] - reference
            moving = self._moves_on_the_level(lambda params: evaluate(quantity._linked, law, params), lost)
            limit[lost] = np.where(
                moving, np.where(np.abs(gap) > _RUNAWAY, gap * np.inf, np.nan), value[lost]
            )
            # With no failure at all, only a closed form's limit (a rate of 0) means anything.
            empty = (self.problem.likelihood.failures == 0) & bool(self._profile.coordinates)
            limit[~np.isfinite(self.loglik) | empty] = np.nan
        return Linked(
            value, np.where(quantity._saturates & np.isinf(value) & (value == reference), value, limit)
        )

    def _moves_on_the_level(self, function: Callable[[Params], np.ndarray], tests: np.ndarray) -> np.ndarray:
        """Whether a quantity still changes in the directions in which the likelihood no longer does."""
        found = self._found.take(tests)
        if not len(found.position):
            return np.zeros(len(tests), dtype=bool)
        widths = np.linalg.norm(found.root, axis=1)
        moves = (found.root / widths[:, None, :]).transpose(1, 2, 0) * 0.1
        points = found.position[:, None, :] + np.concatenate([np.zeros_like(moves[:, :1]), moves], axis=1)
        values = function(
            self._profile.evaluate(self.problem.likelihood.take(tests), points, with_params=True)[1]
        )
        flat = widths.T > _FLAT_WIDTH
        return (flat & ~(np.abs(values[1:] - values[0]) < 1e-3)).any(axis=0) | ~(
            flat.any(axis=0) | found.verified
        )

    @np.errstate(all="ignore")
    def loadings(self, quantity: Quantity, root: np.ndarray | None = None) -> np.ndarray:
        """(axes, tests): the change in the linked quantity for one standard error along each axis."""
        moves = (self.shape.root if root is None else root).transpose(1, 2, 0)
        step = np.minimum(1e-3, 1e-4 / np.linalg.norm(moves, axis=0))
        above, below = (
            evaluate(
                quantity._linked,
                self.problem.law,
                self.params_at(self.position[:, None, :] + side * step * moves),
            )
            for side in (1, -1)
        )
        return np.where(quantity._saturates & (above == below), 0.0, (above - below) / (2 * step))

    def linked_error(self, quantity: Quantity) -> np.ndarray:
        """The standard error on the linked scale, by the delta method."""
        return np.linalg.norm(self.loadings(quantity), axis=0)
