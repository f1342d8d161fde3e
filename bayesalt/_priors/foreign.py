"""Priors that come from PyMC, or from a library that makes PyMC variables."""

import functools
import math
import threading
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import Array, Namespace
from .._support.errors import ModelError
from .._support.stack import pymc, quiet
from . import pymc_dist
from .prior import Prior

_ONE_CALLER = threading.Lock()  # a PyTensor function keeps its inputs in itself


class ForeignPrior(Prior):
    """A PyMC ``.dist()``. A saved fit keeps its description and support, but not its code."""

    description: str
    _distribution: Any = None
    _token = ""
    """Names the distribution in every process, so that a copy finds what was compiled for the original."""

    def __init__(self, description: str, lower: float | None = None, upper: float | None = None) -> None:
        self._set(description=str(description), lower=lower, upper=upper)

    _floor = -math.inf

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and self._token == getattr(other, "_token", None)

    __hash__ = Prior.__hash__

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("_compiled", "_sample")}

    @property
    def _has_density(self) -> bool:
        return self._distribution is not None

    @property
    def _dist(self) -> Any:
        if self._distribution is None:
            raise ModelError(
                f"The prior {self.description} came from PyMC, and a saved fit does not hold its code. Pass "
                "it again with `model.with_priors(...)`."
            )
        return self._distribution

    @property
    def proper(self) -> bool:
        return not self.description.startswith(("Flat", "HalfFlat"))

    @functools.cached_property
    def _compiled(self) -> Any:
        import pytensor

        x = pytensor.tensor.dvector()
        return pytensor.function([x], pymc().logp(self._dist, x), mode="FAST_COMPILE")

    def _log_density(self, xp: Namespace, x: Array, constants: Sequence[Array]) -> Array:
        return pymc().logp(self._dist, x) - math.log(self._mass)

    def _inside(self, x: Array) -> Array:
        with _ONE_CALLER, np.errstate(all="ignore"):
            return self._compiled(np.array(x, dtype=float).ravel()).reshape(np.shape(x))

    @property
    def _mass(self) -> float:
        return 1.0

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        many = pymc().distributions.shape_utils.change_dist_size(self._dist, (size,))
        with quiet():
            return pymc().draw(many, random_seed=rng, mode="FAST_COMPILE").astype(float)

    @functools.cached_property
    def _sample(self) -> np.ndarray:
        return self._draw(4000, np.random.default_rng(0))

    def quantile(self, p: Any) -> np.ndarray:
        """Estimated from draws."""
        return np.quantile(self._sample, p) if self.proper else super().quantile(p)

    def _pymc(self, name: str, start: float) -> Any:
        fresh = pymc().distributions.shape_utils.change_dist_size(self._dist, ())
        return pymc().modelcontext(None).register_rv(fresh, name)


def from_foreign(prior: Any, name: str) -> ForeignPrior | None:
    """Wrap a PyMC distribution, a PreliZ one or a pymc-extras `Prior`; None for anything else."""
    if not any(hasattr(prior, mark) for mark in ("create_variable", "to_pymc", "owner")):
        return None
    try:
        with quiet():
            return _wrapped(_distribution_of(prior, name), name)
    except ModelError:
        raise
    except Exception as error:  # other libraries refuse in many ways
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise ModelError(
            f"The prior of `{name}` cannot be used: it needs a density, and draws if it is proper ({reason})."
        ) from error


def _distribution_of(prior: Any, name: str) -> Any:
    if not hasattr(prior, "owner"):
        with pymc().Model(model=None) as scratch:
            prior = (getattr(prior, "create_variable", None) or prior.to_pymc)(name)
        if len(scratch.free_RVs) > 1:
            raise ModelError(f"The prior of `{name}` is hierarchical. Build that model with `likelihood`.")
    scalar = pymc_dist.is_random(prior) and not prior.ndim and prior.dtype.startswith("float")
    if not scalar or "censored" in type(prior.owner.op).__name__.lower():
        raise ModelError(f"The prior of `{name}` must be a scalar, continuous PyMC distribution.")
    if pymc_dist.depends_on_others(prior):
        raise ModelError(
            f"The prior of `{name}` depends on other variables. Build that model with `likelihood`."
        )
    return prior


def _wrapped(distribution: Any, name: str) -> ForeignPrior:
    if not hasattr(distribution.tag, "bayesalt_token"):
        distribution.tag.bayesalt_token = uuid.uuid4().hex
    prior = ForeignPrior(pymc_dist.describe(distribution))
    prior._set(_distribution=distribution, _token=distribution.tag.bayesalt_token)
    low, high = pymc_dist.ends_of_transform(distribution)
    if prior.proper:
        if not np.isfinite(prior._inside(prior.quantile([0.25, 0.5, 0.75]))).any():
            raise ModelError(
                f"The prior of `{name}`, {prior.description}, has no density. Check its constants."
            )
        # A truncation or a mixture does not pass its parts' bounds on to PyMC's transform.
        low = low if low == 0 else max(low, pymc_dist.edge(prior._inside, prior._sample.min(), -1))
        high = min(high, pymc_dist.edge(prior._inside, prior._sample.max(), 1))
    prior._set(lower=low if low > -math.inf else None, upper=high if high < math.inf else None)
    return prior
