"""Priors that come from PyMC, or from a library that makes PyMC variables."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import ModelError
from .._numerics.arrays import Array, Namespace
from .._stack import pymc
from .prior import Prior


class ForeignPrior(Prior):
    """A PyMC ``.dist()``. A saved fit keeps its description and support, but not its code."""

    description: str
    _distribution: Any = None

    def __init__(self, description: str, lower: float | None = None, upper: float | None = None) -> None:
        self._set(description=str(description), lower=lower, upper=upper)

    _floor = -math.inf

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and self._distribution is getattr(other, "_distribution", None)

    __hash__ = Prior.__hash__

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
        return self._compiled(np.ravel(x).astype(float)).reshape(np.shape(x))

    @property
    def _mass(self) -> float:
        return 1.0

    def _draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        many = pymc().distributions.shape_utils.change_dist_size(self._dist, (size,))
        return pymc().draw(many, random_seed=rng, mode="FAST_COMPILE")

    @functools.cached_property
    def _sample(self) -> np.ndarray:
        return self._draw(20_000, np.random.default_rng(0))

    def quantile(self, p: Any) -> np.ndarray:
        """Estimated from draws."""
        return np.quantile(self._sample, p) if self.proper else super().quantile(p)

    def _pymc(self, name: str, start: float) -> Any:
        fresh = pymc().distributions.shape_utils.change_dist_size(self._dist, ())
        return pymc().modelcontext(None).register_rv(fresh, name)


def from_foreign(prior: Any, name: str) -> ForeignPrior | None:
    """Wrap a PyMC distribution, a PreliZ one or a pymc-extras `Prior`; None for anything else."""
    if hasattr(prior, "create_variable") or hasattr(prior, "to_pymc"):
        with pymc().Model(model=None) as scratch:
            prior = (getattr(prior, "create_variable", None) or prior.to_pymc)(name)
        if len(scratch.free_RVs) > 1:
            raise ModelError(f"The prior of `{name}` is hierarchical. Build that model with `likelihood`.")
    if getattr(prior, "owner", None) is None:
        return None
    from pymc.distributions.transforms import _default_transform
    from pymc.logprob.abstract import MeasurableOp
    from pymc.pytensorf import rvs_in_graph

    node = prior.owner
    if not isinstance(node.op, MeasurableOp) or prior.ndim or not prior.dtype.startswith("float"):
        raise ModelError(f"The prior of `{name}` must be a scalar, continuous PyMC distribution.")
    if rvs_in_graph(node.inputs):
        raise ModelError(
            f"The prior of `{name}` depends on other variables. Build that model with `likelihood`."
        )
    ends = [-math.inf, math.inf]
    if (transform := _default_transform(node.op, prior)) is not None:
        limits = transform.backward(pymc().math.constant(np.array([-1e4, 1e4])), *node.inputs)
        with np.errstate(all="ignore"):
            ends = sorted(limits.eval(mode="FAST_COMPILE").tolist())
    description = pymc().printing.str_for_dist(prior).split("~")[-1].strip()
    wrapped = ForeignPrior(
        description, *(end if math.isfinite(end) and abs(end) != 1e4 else None for end in ends)
    )
    wrapped._set(_distribution=prior)
    return wrapped
