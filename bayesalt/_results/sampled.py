"""`Fitted`: a model together with draws from its posterior."""

import functools
from typing import Any

import numpy as np

from .._posterior.float_range import range_doubts
from .._samplers.run import Run
from .._samplers.tuning import Tuning
from .._support.stack import versions
from .spread import Spread


class Fitted:
    def __init__(
        self,
        model: Any,
        run: Run,
        random_seed: int,
        made_with: dict[str, str] | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        self.model, self.random_seed, self._run, self._made_with = model, random_seed, run, made_with
        self._tuning = tuning

    @property
    def _versions(self) -> dict[str, str]:
        return self._made_with or versions()

    @functools.cached_property
    def _params(self) -> dict[str, np.ndarray]:
        """Every parameter's draws, the chains one after another."""
        fixed = {name: np.full(self._run.size, value) for name, value in self.model._problem.fixed.items()}
        return {**fixed, **{name: values.ravel() for name, values in self._run.draws.items()}}

    @functools.cached_property
    def _range_doubts(self) -> list[str]:
        return range_doubts(self.model._problem, self._run.draws)

    @property
    def _doubts(self) -> list[str]:
        """Every reason to distrust the draws."""
        return [*self._run.mixing_doubts, *filter(None, [self._run.reach_doubt]), *self._range_doubts]

    def _spaced(self, size: int) -> dict[str, np.ndarray]:
        """`size` evenly spaced draws; they repeat if there are fewer."""
        index = np.arange(size) * self._run.size // size
        return {name: values[index] for name, values in self._params.items()}

    def _spread(self, size: int) -> Spread:
        return Spread.of_draws(self.model._law, self._spaced(size), "credible")

    def _rng(self, random_seed: int | None) -> np.random.Generator:
        """Randomness for work on the draws: by default repeatable, and independent of the sampler's."""
        return np.random.default_rng([self.random_seed if random_seed is None else random_seed, 1])
