"""`NumericModel`: a model and its data as numbers alone, which is all that a fitting method sees."""

import functools
from collections.abc import Mapping

import numpy as np

from .._life.stressed import StressedLife
from .._likelihood.chunked import ChunkedLikelihood
from .._likelihood.records import Records
from .._priors import Prior
from .joint_prior import JointPrior


class NumericModel:
    """Unlike an `Analysis`, it knows of no table or file, and its records may be an ensemble of tests."""

    def __init__(self, life: StressedLife, records: Records, priors: Mapping[str, Prior]) -> None:
        self.life, self.records = life, records
        self.priors = priors if isinstance(priors, JointPrior) else JointPrior(life.parameters, priors)
        self.fixed, self.free = self.priors.fixed, self.priors.free

    @functools.cached_property
    def likelihood(self) -> ChunkedLikelihood:
        return ChunkedLikelihood(self.life, self.records)

    def member(self, index: int) -> "NumericModel":
        """One test of an ensemble."""
        one = NumericModel(self.life, self.records.test(index), self.priors)
        one.likelihood = self.likelihood.take(np.array([index]))
        return one

    @property
    def size(self) -> np.ndarray:
        """The number of terms in the log-likelihood, which sets its rounding error."""
        return np.maximum(self.likelihood.failures, 1.0)

    @property
    def multiplier(self) -> str | None:
        """The free parameter that the whole cumulative hazard is proportional to, where it separates."""
        name = self.life.lifetime.multiplier_name
        return name if name in self.free and not self.likelihood.has_intervals else None

    @property
    def hazard_factors(self) -> list[str]:
        """The free parameters that multiply the hazard at one stress level, where they separate."""
        separate = self.life.acceleration.acts_on == "hazard" and not self.likelihood.has_intervals
        return [name for name in self.life.free_factors if name in self.free and separate]

    @functools.cached_property
    def stress_spread(self) -> dict[str, tuple[float, float]]:
        """For each law's coefficient, the middle and the width of what it multiplies in the data."""
        if not self.life.coefficients:
            return {}
        records = self.records.take(np.arange(1))
        times = np.where(records.upper > 0, records.upper, records.upper.max())
        level = self.life.window(0.0, times, records.covariates).level
        ranges = {
            name: (np.min(level.entry(name)), np.max(level.entry(name))) for name in self.life.coefficients
        }
        return {name: ((a + b) / 2, b - a or abs(a) or 1.0) for name, (a, b) in ranges.items()}

    @functools.cached_property
    @np.errstate(all="ignore")
    def typical(self) -> dict[str, np.ndarray]:
        """A rough guess for each test that scales with its unit of time."""
        records, lifetime = self.records, self.life.lifetime
        middle = (records.lower + records.upper) / 2
        log_time = np.where(records.failed > 0, records.failed * np.log(middle), 0).sum(axis=0) / self.size
        log_time = np.where(records.failed.any(axis=0), log_time, np.log(records.upper.max(axis=0)))
        if not lifetime.multiplier or lifetime.parameters[lifetime.multiplier.name].time_power:
            units = (records.group_size * (records.failed + records.withdrawn)).sum(axis=0)
            log_time = log_time + np.log(units / self.size) / 2
        no_effect = {each.name: float(each.positive) for each in self.life.acceleration.parameters}
        guess = {**lifetime.typical(np.exp(log_time)), **no_effect}
        return {name: value + np.zeros(records.tests) for name, value in guess.items()}
