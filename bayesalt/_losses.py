"""Loss functions. Each makes the Bayes estimate a function of one posterior expectation."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ._numerics.arrays import Array
from ._support import checks
from ._support.errors import ModelError
from ._support.faces import Face, inner
from ._support.values import Value, Wording

_EXAMPLE = "LINEX(2) or GE(-2)"


class Estimate(NamedTuple):
    """A Bayes estimate, its Monte Carlo error, and any reason to distrust it."""

    value: float
    mcse: float = math.nan
    note: str = ""


class Tilt(NamedTuple):
    """The estimate of x is log E[exp(rate x)] / rate, where x is the quantity, or its log if `of_log`."""

    rate: float
    of_log: bool

    def log_terms(self, values: Array, logs: Array | None = None) -> np.ndarray:
        """`logs` are those of the values, from a caller whose values may have overflowed."""
        return np.asarray(self.rate * ((np.log(values) if logs is None else logs) if self.of_log else values))

    def estimate(self, log_mean: Array) -> np.ndarray:
        """From the log of the terms' mean."""
        return np.exp(log_mean / self.rate) if self.of_log else np.asarray(log_mean / self.rate)


class Loss(Value, Face[Tilt], abstract=True):
    """Base of the loss functions."""

    _wording = Wording("loss", _EXAMPLE)


class SEL(Loss):
    """Squared-error loss. Its estimate, the posterior mean, is in every summary."""

    def __init__(self) -> None:
        self._set(_inner=Tilt(1.0, of_log=True))

    def __repr__(self) -> str:
        return "SEL"


class LINEX(Loss):
    """LINEX loss: the estimate of u is -log E[exp(-c u)] / c. With c > 0, overestimates cost more.

    `c` has the unit 1 / u, so its effect depends on the unit of u.
    """

    c: float

    def __init__(self, c: float) -> None:
        self._set(c=_nonzero("c", c, "SEL is its limit"))
        self._set(_inner=Tilt(-self.c, of_log=False))


class GE(Loss):
    """General entropy loss: the estimate of a positive u is E[u ** -q] ** (-1 / q).

    With q > 0, overestimates cost more. GE(-1) is SEL.
    """

    q: float

    def __init__(self, q: float) -> None:
        self._set(q=_nonzero("q", q, "a small q gives nearly the geometric mean"))
        self._set(_inner=Tilt(-self.q, of_log=True))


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
            raise ModelError(f"{loss!r} is not a loss. Write it like {_EXAMPLE}.")
    return list(dict.fromkeys([SEL(), *parsed]))


def tilt_of(loss: Loss) -> Tilt:
    return inner(loss)
