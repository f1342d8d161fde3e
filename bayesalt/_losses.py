"""Loss functions. Each makes the Bayes estimate a function of one posterior expectation."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ._support import checks
from ._support.errors import ModelError
from ._support.values import Value


class Loss(Value, abstract=True):
    """Base of the loss functions. The estimate is ``_estimate(log E[exp(_log_term(u))])``."""

    _kind = "loss"
    _example = "LINEX(2) or GE(-2)"

    def _log_term(self, u: Any) -> Any:
        raise NotImplementedError

    def _estimate(self, log_mean: Any) -> Any:
        raise NotImplementedError


class SEL(Loss):
    """Squared-error loss. Its estimate, the posterior mean, is in every summary."""

    def __init__(self) -> None:
        pass

    def __repr__(self) -> str:
        return "SEL"

    def _log_term(self, u: Any) -> Any:
        return np.log(u)

    def _estimate(self, log_mean: Any) -> Any:
        return np.exp(log_mean)


class LINEX(Loss):
    """LINEX loss: the estimate of u is -log E[exp(-c u)] / c. With c > 0, overestimates cost more.

    `c` has the unit 1 / u, so its effect depends on the unit of u.
    """

    c: float

    def __init__(self, c: float) -> None:
        self._set(c=_nonzero("c", c, "SEL is its limit"))

    def _log_term(self, u: Any) -> Any:
        return -self.c * u

    def _estimate(self, log_mean: Any) -> Any:
        return -log_mean / self.c


class GE(Loss):
    """General entropy loss: the estimate of a positive u is E[u ** -q] ** (-1 / q).

    With q > 0, overestimates cost more. GE(-1) is SEL.
    """

    q: float

    def __init__(self, q: float) -> None:
        self._set(q=_nonzero("q", q, "a small q gives nearly the geometric mean"))

    def _log_term(self, u: Any) -> Any:
        return -self.q * np.log(u)

    def _estimate(self, log_mean: Any) -> Any:
        return np.exp(-log_mean / self.q)


def _nonzero(name: str, value: float, advice: str) -> float:
    if checks.number(name, value) == 0:
        raise ModelError(f"The loss is not defined at `{name}` = 0; {advice}.")
    return float(value)


def as_losses(losses: Loss | str | Iterable[Loss | str] | None) -> list[Loss]:
    """SEL, then the given losses without repeats."""
    given = [] if losses is None else checks.listed(losses)
    parsed: list[Any] = [Loss.parse(loss) if isinstance(loss, str) else loss for loss in given]
    for loss in parsed:
        if not isinstance(loss, Loss):
            raise ModelError(f"{loss!r} is not a loss. Write it like {Loss._example}.")
    return list(dict.fromkeys([SEL(), *parsed]))
