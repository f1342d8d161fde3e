"""`JointPrior`: the priors of all a model's parameters."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._life.stressed import StressedLife
from .._numerics.arrays import NUMPY, Array, Namespace, Params
from .._parameter import Parameter, Role
from .._priors import BeforeFirstFailure, Fixed, Flat, Prior, PriorDensity, as_prior
from .._support.errors import ModelError
from .._support.faces import inner


class PriorTerm(NamedTuple):
    """One parameter's prior. Its constants stand apart, so that PyTensor can take them as data."""

    name: str
    density: PriorDensity
    constants: Sequence[Array]


def log_prior(xp: Namespace, terms: Iterable[PriorTerm], params: Params) -> Array:
    return sum(density.log_density(xp, params[name], constants) for name, density, constants in terms)


class JointPrior(Mapping[str, Prior]):
    """Independent priors by parameter name. For maximum likelihood it need only hold the `Fixed` ones."""

    def __init__(self, parameters: Mapping[str, Parameter], priors: Mapping[str, Prior]) -> None:
        self._parameters, self._priors = parameters, dict(priors)
        self.densities = {name: inner(prior) for name, prior in priors.items()}
        self.fixed = {name: np.float64(p.value) for name, p in priors.items() if isinstance(p, Fixed)}
        self.free = [name for name in parameters if name not in self.fixed]
        self.improper = [name for name, prior in priors.items() if not prior.proper]

    @classmethod
    def completed(cls, life: StressedLife, priors: Mapping[str, Any] | None) -> "JointPrior":
        """With the user's priors checked, and a default for each other parameter."""
        given = life.by_full_name({} if priors is None else priors, "priors", complete=False)
        complete = {
            name: as_prior(given[name], name, each.range, each.edge) if name in given else each.default_prior
            for name, each in life.parameters.items()
        }
        for name, prior in complete.items():
            is_threshold = life.parameters[name].role is Role.THRESHOLD
            if isinstance(prior, BeforeFirstFailure) and not is_threshold:
                raise ModelError(f"{prior!r} is a prior for a threshold, not for `{name}`.")
            if type(prior) is Flat and life.is_positive(name) and not prior.proper and not is_threshold:
                raise ModelError(
                    f"A flat prior on the positive `{name}` seldom gives a proper posterior. Use "
                    "Reciprocal(), which is flat in its logarithm, or Uniform(0, upper)."
                )
        if not (joint := cls(life.parameters, complete)).free:
            raise ModelError("Every parameter is Fixed, so there is nothing to estimate.")
        return joint

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    @property
    def needs_pymc(self) -> bool:
        return any(density.needs_pymc for density in self.densities.values())

    @property
    def computable(self) -> list[str]:
        """The free parameters, but for any whose prior a saved fit could not keep."""
        return [name for name in self.free if self.densities[name].computable]

    def terms(self, names: Iterable[str]) -> list[PriorTerm]:
        return [PriorTerm(name, self.densities[name], self.densities[name].constants) for name in names]

    def log_density_of_logs(self, params: Params) -> Array:
        """With each positive parameter on the log scale. Bounds are ignored."""
        return self.log_jacobian(params) + log_prior(NUMPY, self.terms(self.free), params)

    def log_jacobian(self, params: Params) -> Array:
        """Of those logarithms. The default for a threshold is of its share, which has no unit."""
        positive = (name for name in self.free if self._parameters[name].positive)
        return sum(
            np.log(params[name]) for name in positive if not isinstance(self[name], BeforeFirstFailure)
        )

    def draws(self, size: int, rng: np.random.Generator, purpose: str) -> dict[str, np.ndarray]:
        if improper := [f"{name} ~ {self[name]!r}" for name in self.improper]:
            raise ModelError(
                f"{purpose} needs draws from the prior, but nothing can be drawn from the improper "
                f"{', '.join(improper)}. Give proper priors, such as Gamma.from_range(low, high)."
            )
        return {name: density.draw(size, rng) for name, density in self.densities.items()}
