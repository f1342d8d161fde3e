"""Lindley's (1980) approximation, with the full inverse Hessian and every third derivative.

In coordinates where the inverse Hessian is the identity it reads E[u] = u + b . grad u + (Laplacian u) / 2,
with b = grad log prior + grad (Laplacian loglik) / 2. The result does not depend on the coordinates, so it
is computed on the log scale, where differences are accurate, and equals the papers' form.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._analysis.numeric import log_prior_of_logs
from .._classical.batch import full_loglik
from .._classical.verified import Peak
from .._losses import GE, LINEX, SEL, Loss
from .._numerics.differences import Function, precise_derivatives
from .._priors import Prior
from .._quantities.quantity import Parameter, Quantity, Reliability, evaluate
from .._summaries.estimates import Estimate

_LARGEST_SHIFT = 1.0  # in standard errors
_LARGEST_TERM = 1.0  # of a series whose first term is 1
_BOUND_REACH = 2.0


class Lindley:
    name = "Lindley's approximation"

    @np.errstate(all="ignore")
    def __init__(self, peak: Peak, priors: Mapping[str, Prior]) -> None:
        self._peak, fit = peak, peak.fit
        law = fit.problem.law

        def log_prior(z: np.ndarray) -> np.ndarray:
            return log_prior_of_logs(law, priors, law.at_use(fit.params_at(z)))

        third = precise_derivatives(full_loglik(fit.problem, fit.coordinates), fit.position, peak.frame, 3)
        skew = peak.whitening.T @ np.tensordot(third, peak.whitening @ peak.whitening.T)
        self._shift = self._gradient(log_prior) + skew / 2
        self.breakdown = self._diagnose(priors)

    def _gradient(self, function: Function) -> np.ndarray:
        return self._peak.whitening.T @ precise_derivatives(
            function, self._peak.fit.position, self._peak.frame, 1
        )

    def _expand(self, method: object) -> tuple[float, float, float]:
        """A function's value at the MLE, the correction to its mean, and its variance."""
        fit, whitening = self._peak.fit, self._peak.whitening

        def function(z: np.ndarray) -> np.ndarray:
            return evaluate(method, fit.problem.law, fit.params_at(z))  # type: ignore[arg-type]

        gradient, hessian = (
            self._gradient(function),
            precise_derivatives(function, fit.position, self._peak.frame, 2),
        )
        correction = gradient @ self._shift + np.trace(whitening.T @ hessian @ whitening) / 2
        return function(fit.position)[0], correction, gradient @ gradient

    def _diagnose(self, priors: Mapping[str, Prior]) -> str:
        problem = self._peak.fit.problem
        if not (shift := np.linalg.norm(self._shift)) < _LARGEST_SHIFT * math.sqrt(
            max(len(problem.free) / 2, 1)
        ):
            return f"the expansion has broken down (its correction is {shift:.1f} standard errors)"
        for name in (name for name in problem.free if priors[name]._bounded):
            parameter = Parameter(name, problem.law.is_positive(name))
            centre, _, variance = self._expand(parameter._linked)
            low, high = parameter._unlinked(centre + _BOUND_REACH * math.sqrt(variance) * np.array([-1, 1]))
            if low < priors[name].support[0] or high > priors[name].support[1]:
                return f"the expansion ignores the bound of {name}'s prior, which lies near or past the MLE"
        return ""

    @np.errstate(all="ignore")
    def estimates(self, quantity: Quantity, losses: list[Loss]) -> list[Estimate]:
        logs = self._expand(quantity._log)
        if quantity._positive:
            value = np.exp(logs[0])
            plain = (value, value * (logs[1] + logs[2] / 2), value**2 * logs[2])
        else:
            plain = self._expand(quantity._value)
        return [self._estimate(quantity, loss, plain, logs) for loss in losses]

    def _estimate(
        self, quantity: Quantity, loss: Loss, plain: tuple[float, ...], logs: tuple[float, ...]
    ) -> Estimate:
        if isinstance(loss, SEL):
            value, term = plain[0] + plain[1], abs(plain[1] / plain[0]) if quantity._positive else 0.0
        else:
            (centre, correction, variance), tilt = (
                (plain, -loss.c)
                if isinstance(loss, LINEX)
                else (logs, -loss.q if isinstance(loss, GE) else 1)
            )
            value = loss._estimate(tilt * centre + np.log1p(tilt * correction + tilt**2 * variance / 2))
            term = max(abs(tilt * correction), tilt**2 * variance / 2)
        outside = (quantity._positive and value <= 0) or (isinstance(quantity, Reliability) and value > 1)
        if outside or not math.isfinite(value):
            return Estimate(
                float(value), note=f"{loss!r} is {'outside the possible range' if outside else 'undefined'}"
            )
        return Estimate(
            float(value), note=f"the series for {loss!r} does not converge" * bool(term > _LARGEST_TERM)
        )
