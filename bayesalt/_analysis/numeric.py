"""`Problem`: a law, records and priors, with what every fitting method derives from them."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._coordinates.coordinates import Axis, Coordinates
from .._life.stressed import Law
from .._lifetimes.family import TIME_POWER
from .._likelihood.batched import Likelihood
from .._likelihood.records import Records
from .._numerics.arrays import Array
from .._priors import Fixed, Flat, LogNormal, Prior, Reciprocal, as_prior
from .._support.errors import ModelError

_MOST_STARTS = 250


def default_prior(law: Law, name: str) -> Prior:
    """A weak prior under which conclusions depend on neither the unit of time nor the origin of stress."""
    if not law.is_positive(name):
        return Flat()
    family = law.family
    # Without a scale, a change of unit has to be absorbed by the multiplier.
    absorbs_unit = name == family._multiplier and not family.unit_free
    return LogNormal(0, 2) if family.parameters.get(name) == "shape" and not absorbs_unit else Reciprocal()


def complete_priors(law: Law, priors: Mapping[str, Any] | None) -> dict[str, Prior]:
    """A checked prior for every parameter."""
    given = {} if priors is None else priors
    law.check_names(given, "priors", complete=False)
    complete = {
        name: as_prior(given[name], name, law.is_positive(name))
        if name in given
        else default_prior(law, name)
        for name in law.parameters
    }
    for name, prior in complete.items():
        if type(prior) is Flat and law.is_positive(name) and not prior.proper:
            raise ModelError(
                f"A flat prior on the positive `{name}` seldom gives a proper posterior. Use Reciprocal(), "
                "which is flat in its logarithm, or Uniform(0, upper)."
            )
    if all(isinstance(prior, Fixed) for prior in complete.values()):
        raise ModelError("Every parameter is Fixed, so there is nothing to estimate.")
    return complete


def log_prior_of_logs(law: Law, priors: Mapping[str, Prior], params: Mapping[str, Array]) -> Array:
    """The priors' joint log density, with each positive parameter on the log scale. Bounds are ignored."""
    free = {name: prior for name, prior in priors.items() if not isinstance(prior, Fixed)}
    jacobian = sum(np.log(params[name]) for name in free if law.is_positive(name))
    return jacobian + sum(prior._inside(params[name]) for name, prior in free.items())


class Problem:
    """What is to be fitted: one test, or a batch."""

    def __init__(self, law: Law, records: Records, priors: Mapping[str, Prior]) -> None:
        self.law, self.records, self.priors = law, records, priors
        self.fixed = {name: np.float64(p.value) for name, p in priors.items() if isinstance(p, Fixed)}
        self.free = [name for name in law.parameters if name not in self.fixed]

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.law, self.records)

    def member(self, index: int) -> "Problem":
        """One test of a batch."""
        one = Problem(self.law, self.records.test(index), self.priors)
        one.likelihood = self.likelihood.take(np.array([index]))
        return one

    @property
    def size(self) -> np.ndarray:
        """The number of terms in the log-likelihood, which sets its rounding error."""
        return np.maximum(self.likelihood.failures, 1.0)

    @property
    def multiplier(self) -> str | None:
        """The free parameter that the whole cumulative hazard is proportional to, where it separates."""
        name = self.law.family._multiplier
        return name if name in self.free and not self.likelihood.has_intervals else None

    @property
    def hazard_factors(self) -> list[str]:
        """The free parameters that multiply the hazard at one stress level, where they separate."""
        separate = self.law.stress.acts_on == "hazard" and not self.likelihood.has_intervals
        return [name for name in self.law.free_factors if name in self.free and separate]

    @functools.cached_property
    def stress_spread(self) -> dict[str, tuple[float, float]]:
        """For each law's coefficient, the middle and the width of what it multiplies in the data."""
        if not self.law.coefficients:
            return {}
        records = self.records.take(np.arange(1))
        times = np.where(records.upper > 0, records.upper, records.upper.max())
        level = self.law.window(0.0, times, records.covariates).level
        ranges = {name: (np.min(level[name]), np.max(level[name])) for name in self.law.coefficients}
        return {name: ((a + b) / 2, b - a or abs(a) or 1.0) for name, (a, b) in ranges.items()}

    def coordinates(self, names: Iterable[str], within_priors: bool) -> Coordinates:
        def axis(name: str) -> Axis:
            whole = (0.0 if self.law.is_positive(name) else -math.inf, math.inf)
            unit = 1 / self.stress_spread[name][1] if name in self.law.coefficients else 1.0
            return Axis.between(*(self.priors[name].support if within_priors else whole), unit)

        return Coordinates({name: axis(name) for name in names})

    @functools.cached_property
    @np.errstate(all="ignore")
    def typical(self) -> dict[str, Array]:
        """A rough guess for each test that scales with its unit of time."""
        records, family = self.records, self.law.family
        middle = (records.lower + records.upper) / 2
        log_time = np.where(records.failed > 0, records.failed * np.log(middle), 0).sum(axis=0) / self.size
        log_time = np.where(records.failed.any(axis=0), log_time, np.log(records.upper.max(axis=0)))
        if family._multiplier is None or TIME_POWER[family.parameters[family._multiplier]]:
            units = (records.group_size * (records.failed + records.withdrawn)).sum(axis=0)
            log_time = log_time + np.log(units / self.size) / 2
        stress = {name: float(name in self.law.free_factors) for name in self.law.stress._parameters}
        guess = {**family._typical(np.exp(log_time)), **stress}
        return {name: value + np.zeros(records.tests) for name, value in guess.items()}

    def starts(self, names: list[str]) -> dict[str, np.ndarray]:
        """For each parameter, (values, tests) to try. Their product is the lattice that a search scans."""
        family, offsets = self.law.family, {}
        for name in names:
            role = family.parameters.get(name)
            if role is None:
                offsets[name] = [-1, 0.5, 2, 4] if name in self.law.free_factors else [0]
            elif TIME_POWER[role]:
                # A family with a limit can have maxima at several scales.
                times = [-4.5, -3, -2, -1, 0, 1, 2.5] if family.limits else [-1.5, 0, 1.5]
                offsets[name] = [TIME_POWER[role] * time for time in times]
            else:
                offsets[name] = [-1.1, 0, 1.1]
        for name in reversed(names):
            if math.prod(map(len, offsets.values())) > _MOST_STARTS:
                offsets[name] = [0]
        shifts = {name: np.array(values, dtype=float)[:, None] for name, values in offsets.items()}
        return {
            name: self.typical[name] * np.exp(shift)
            if self.law.is_positive(name)
            else self.typical[name] + shift
            for name, shift in shifts.items()
        }
