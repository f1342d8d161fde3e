"""The conjugate posterior of a model whose one free parameter multiplies the hazard."""

import math
from collections.abc import Callable

import numpy as np

from .._analysis.numeric import Problem
from .._lifetimes.family import TIME_POWER
from .._losses import GE, LINEX, Loss
from .._numerics.arrays import Array
from .._numerics.truncated_gamma import TruncatedGamma
from .._posterior.density import Target
from .._quantities.quantity import Hazard, MeanLife, Parameter, Quantile, Quantity, Reliability, evaluate
from .run import INDEPENDENT, Run


def is_exact(target: Target) -> bool:
    return target.problem.free == [target.problem.multiplier] == target.integrated


class Conjugate:
    """The gamma law of c, the factor by which the parameter multiplies a reference hazard."""

    def __init__(self, target: Target) -> None:
        self.problem, self._name = target.problem, target.integrated[0]
        state = target.evaluate(np.empty((0, 1)))[1]
        self._reference = {name: np.float64(np.ravel(value)[0]) for name, value in state.params.items()}
        self.power = float(self.problem.law.family._multiplier_power(self._reference))
        with np.errstate(all="ignore"):
            law = target.conditional(self._name, self._reference, sum(state.exposures.values()))[0]
        self.law = TruncatedGamma(*(float(np.ravel(field)[0]) for field in law))

    def params(self, c: Array) -> dict[str, Array]:
        return {**self._reference, self._name: self._reference[self._name] * c ** (1 / self.power)}

    def sample(self, chains: int, draws: int, rng: np.random.Generator) -> Run:
        values = self.params(self.law.draw(chains * draws, rng))[self._name]
        return Run.from_flat("exact", "the conjugate posterior", {self._name: values}, chains, INDEPENDENT)

    def of(self, quantity: Quantity) -> "ExactQuantity | None":
        """The quantity's exact posterior, if it is a power of c or a reliability."""
        exponent = self._exponent(quantity, self.problem)
        if exponent is None:
            return None
        at_one = float(evaluate(quantity._log, self.problem.law, self._reference))
        return ExactQuantity(self, at_one, exponent, isinstance(quantity, Reliability))

    def _exponent(self, quantity: Quantity, problem: Problem) -> float | None:
        if isinstance(quantity, Parameter):
            return 1 / self.power if quantity.name == self._name else None
        if isinstance(quantity, Hazard | Reliability):
            return 1.0
        family = problem.law.family
        time_power = TIME_POWER[family.parameters[self._name]] * family.unit_free
        if (
            isinstance(quantity, Quantile | MeanLife)
            and time_power
            and (quantity.at is None or not problem.law.stress._varies)
        ):
            return 1 / (self.power * time_power)
        return None


class ExactQuantity:
    """u = exp(at_one) c ** exponent, or for a reliability u = exp(at_one c)."""

    def __init__(self, posterior: Conjugate, at_one: float, exponent: float, is_reliability: bool) -> None:
        self._law, self._at_one = posterior.law, at_one
        self._exponent, self._is_reliability = exponent, is_reliability

    def _log_value(self, c: Array) -> Array:
        return self._at_one * c if self._is_reliability else self._at_one + self._exponent * np.log(c)

    @np.errstate(all="ignore")
    def quantile(self, p: float) -> float:
        rising = self._exponent > 0 and not self._is_reliability
        return float(np.exp(self._log_value(self._law.quantile(np.asarray(p if rising else 1 - p)))))

    def interval(self, prob: float, kind: str) -> tuple[float, float]:
        below = (1 - prob) / 2
        if kind == "hdi":
            from scipy.optimize import minimize_scalar

            def width(start: float) -> float:
                return self.quantile(min(start + prob, 1.0)) - self.quantile(start)

            best = minimize_scalar(width, bounds=(0, 1 - prob), method="bounded", options={"xatol": 1e-13}).x
            below = min((best, 0.0, 1 - prob), key=width)
        return self.quantile(below), self.quantile(min(below + prob, 1.0))

    def _log_tilted(self, power: float, rate: float) -> float:
        """log E[c ** power exp(-rate c)]."""
        law = self._law
        tilted = law._replace(shape=law.shape + power, rate=law.rate + rate)
        if tilted.shape > 0 and tilted.rate > 0:
            if not law.is_whole:
                return float(tilted.log_integral() - law.log_integral())
            return (
                _log_gamma_ratio(law.shape, power)
                - power * math.log(tilted.rate)
                - law.shape * math.log1p(rate / law.rate)
            )
        if (tilted.shape <= 0 and law.low == 0) or (tilted.rate <= 0 and law.high == math.inf):
            return math.inf
        return self._log_expectation(lambda c: power * np.log(c) - rate * c)

    def _log_moment(self, order: float) -> float:
        if self._is_reliability:
            return self._log_tilted(0, -order * self._at_one)
        return order * self._at_one + self._log_tilted(order * self._exponent, 0)

    @np.errstate(all="ignore")
    def _log_expectation(self, log_term: Callable[[Array], Array]) -> float:
        """log E[exp(log_term(c))], by Gauss-Legendre panels over the part of log c that matters."""
        law, centre = self._law, math.log(self._law.shape / self._law.rate)
        nodes, weights = np.polynomial.legendre.leggauss(12)

        def log_integral(term: Callable[[Array], Array]) -> float:
            def height(s: Array) -> Array:
                gap = s - centre
                return np.nan_to_num(
                    law.shape * (gap - np.expm1(gap)) + term(np.exp(s)), nan=-np.inf, neginf=-np.inf
                )

            ends = np.log([max(law.low, 1e-300), min(law.high, 1e300)])
            for _ in range(4):
                edges = np.linspace(ends[0], ends[1], 401)
                inside = np.flatnonzero(height(edges) >= height(edges).max() - 45)
                ends = edges[[max(inside[0] - 1, 0), min(inside[-1] + 1, 400)]]
            half = (edges[1] - edges[0]) / 2
            values = height(edges[:-1, None] + half * (nodes + 1))
            return float(values.max() + np.log((np.exp(values - values.max()) @ weights).sum() * half))

        return log_integral(log_term) - log_integral(lambda c: 0.0)

    def estimate(self, loss: Loss) -> float:
        """The Bayes estimate: infinite or NaN where its expectation does not exist."""
        if isinstance(loss, LINEX):
            log_mean = self._log_linex_mean(loss.c)
        else:
            log_mean = self._log_moment(-loss.q if isinstance(loss, GE) else 1)
        with np.errstate(over="ignore"):
            estimate = float(loss._estimate(log_mean))
        return math.nan if log_mean == math.inf and estimate == 0 else estimate

    def _log_linex_mean(self, c: float) -> float:
        if self._exponent == 1 and not self._is_reliability:
            return self._log_tilted(0, c * math.exp(self._at_one))
        unbounded = (
            self._law.low == 0 if self._exponent < 0 else self._exponent > 1 and self._law.high == math.inf
        )
        if c < 0 and unbounded:
            return math.inf
        mean = self.estimate(GE(-1))
        if abs(c) * self.sd < 1e-5:
            # Quadrature would return little but rounding error; the first two cumulants are exact enough.
            return -c * mean + (c * self.sd) ** 2 / 2
        return self._log_expectation(lambda x: -c * np.exp(self._log_value(x)))

    @property
    def sd(self) -> float:
        first, second = self._log_moment(1), self._log_moment(2)
        if second == math.inf:
            return math.inf
        if self._is_reliability and self._law.is_whole:
            x = -self._at_one / self._law.rate
            excess = self._law.shape * math.log1p(x * x / (1 + 2 * x))
        elif self._law.is_whole:
            shape, power = self._law.shape, self._exponent
            excess = _log_gamma_ratio(shape + power, power) - _log_gamma_ratio(shape, power)
        else:
            excess = max(second - 2 * first, 0.0)
        return math.exp(second / 2) * math.sqrt(-math.expm1(-excess))


def _log_gamma_ratio(shape: float, step: float) -> float:
    """log Gamma(shape + step) - log Gamma(shape), keeping its digits when the shape is huge."""
    top = shape + step
    if min(shape, top) < 1e4:
        return math.lgamma(top) - math.lgamma(shape)
    return (top - 0.5) * math.log1p(step / shape) - step + step * math.log(shape) + (1 / top - 1 / shape) / 12
