"""`Spread`: plausible parameter values from any kind of fit or prior, for bands and replays."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._life.stressed import Law
from .._numerics.wide import wide_exp
from .._priors import Prior
from .._support.errors import ModelError


class Spread(NamedTuple):
    """`draws` has an array for each parameter and `centre` one value. `kind` names their bands."""

    law: Law
    draws: dict[str, np.ndarray]
    centre: dict[str, np.ndarray]
    kind: str

    @classmethod
    def of_draws(cls, law: Law, draws: dict[str, np.ndarray], kind: str) -> "Spread":
        with np.errstate(divide="ignore"):
            # Means on the log scale keep to a ridge, where each parameter's own median may leave it.
            centre = {
                n: wide_exp(np.log(x).mean()) if law.is_positive(n) else x.mean() for n, x in draws.items()
            }
        # A long tail must not rule how far the data are moved to use stress.
        centre |= {name: np.median(draws[name]) for name in law.stress._parameters}
        return cls(law, draws, centre, kind)

    def middle(self, curve: Callable[[dict[str, np.ndarray]], np.ndarray]) -> np.ndarray:
        """The curve at the MLE, or else its pointwise median, as no one point stands for a long ridge.

        The curve's last axis runs over the parameters' values.
        """
        if "bootstrap" in self.kind:
            return curve(self.centre)[..., 0]
        return np.nanquantile(curve(self.draws), 0.5, axis=-1, method="nearest")


def spread_of(fit: Any, function: str, size: int = 2000) -> Spread:
    if not hasattr(fit, "_spread"):
        raise ModelError(
            f"`{function}` needs the result of `model.sample()` or `model.mle()`, not {type(fit).__name__}."
        )
    return fit._spread(size)


def prior_draws(
    priors: Mapping[str, Prior], size: int, rng: np.random.Generator, purpose: str
) -> dict[str, np.ndarray]:
    if improper := [f"{name} ~ {prior!r}" for name, prior in priors.items() if not prior.proper]:
        raise ModelError(
            f"{purpose} needs draws from the prior, but nothing can be drawn from the improper "
            f"{', '.join(improper)}. Give proper priors, such as Gamma.from_range(low, high)."
        )
    return {name: prior._draw(size, rng) for name, prior in priors.items()}
