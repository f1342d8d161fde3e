"""Maximum likelihood for an ensemble of tests at once."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import numpy as np

from .._analysis.numeric import NumericModel
from .._coordinates.choice import plain_coordinates
from .._coordinates.coordinates import Coordinates
from .._coordinates.starts import starting_values
from .._numerics.arrays import Array, Params
from .._numerics.differences import Function, Shape, settled_shape
from .._numerics.newton import Maximum, best_of_each, lattice_peaks, maximise
from .._quantities.estimand import Estimand
from .._stress.level import Level
from .concentrated import Concentrated

_RUNAWAY = 5.0  # on the log or logit scale
_FLAT_WIDTH = 300.0


def centred(numeric: NumericModel) -> NumericModel:
    """The same problem with the family's parameters taken at the middle of the tested stresses."""
    life = numeric.life
    pinned = any(each.name in numeric.fixed for each in life.lifetime.timed)
    if not numeric.stress_spread or not life.lifetime.stretches or pinned:
        return numeric
    origin = Level({life.parameters[name]: middle for name, (middle, _) in numeric.stress_spread.items()})
    return NumericModel(dataclasses.replace(life, origin=origin), numeric.records, numeric.priors)


def full_loglik(numeric: NumericModel, coordinates: Coordinates) -> Function:
    """The log-likelihood over the coordinates of all the free parameters."""
    return lambda z: numeric.likelihood.total(coordinates.params(z))


class Linked(NamedTuple):
    """A quantity on its log or logit scale, for each test.

    Where there is no MLE, `limit` is the quantity's limit on the way to the supremum: finite, infinite,
    or NaN if the test leaves it undetermined. `value` is where the search stopped.
    """

    value: np.ndarray
    limit: np.ndarray


class EnsembleFit:
    """The MLE of every test. Where none exists, `params` and `loglik` are those close to the supremum."""

    def __init__(
        self, numeric: NumericModel, starts: int = 3, near: Mapping[str, Array] | None = None
    ) -> None:
        """Climbs from the best `starts` peaks of a lattice, and from `near`."""
        self.numeric, self._profile = numeric, Concentrated(numeric)
        self.coordinates = plain_coordinates(numeric, numeric.free, within_priors=False)
        self._found = self._search(starts, near)
        value, params = self._profile.evaluate(numeric.likelihood, self._found.position)
        self.loglik, self.params = value, {name: x + np.zeros(len(value)) for name, x in params.items()}
        self.position = self.coordinates.position(self.params)
        self.exists = (
            self._found.verified & np.isfinite(self.position).all(axis=0) & (numeric.likelihood.failures > 0)
        )

    def _search(self, starts: int, near: Mapping[str, Array] | None) -> Maximum:
        numeric, profile, every = self.numeric, self._profile, np.arange(self.numeric.records.tests)
        coordinates, origins = profile.coordinates, []
        if not coordinates.axes:
            origins.append((np.empty((0, len(every))), every))
        elif starts:
            tried = starting_values(numeric, coordinates.names)
            axes = [axis.position(tried[name]) for name, axis in coordinates.axes.items()]
            origins.append(lattice_peaks(profile.function(every), axes, starts))
        if coordinates.axes and near is not None:
            origins.append(
                (coordinates.position(near).reshape(len(coordinates.axes), -1) + np.zeros(len(every)), every)
            )
        start, member = (np.concatenate(parts, axis=-1) for parts in zip(*origins))
        return best_of_each(
            maximise(lambda some: profile.function(member[some]), start, numeric.size[member]), member
        )

    def member(self, index: int) -> "EnsembleFit":
        """One test's fit, as an ensemble of one."""
        return copy.copy(self)._narrowed_to(index)

    def _narrowed_to(self, index: int) -> Self:
        some = np.array([index])
        self.numeric, self._found = self.numeric.member(index), self._found.take(some)
        self.params = {name: values[some] for name, values in self.params.items()}
        self.loglik, self.position, self.exists = self.loglik[some], self.position[:, some], self.exists[some]
        self.__dict__.pop("shape", None)
        return self

    @functools.cached_property
    @np.errstate(all="ignore")
    def shape(self) -> Shape:
        """The curvature of each log-likelihood in all the free parameters."""
        shape = settled_shape(full_loglik(self.numeric, self.coordinates), self.position, self.numeric.size)
        return shape._replace(curvatures=np.maximum(np.abs(shape.curvatures), 1e-12))

    def params_at(self, z: np.ndarray) -> Params:
        return self.coordinates.params(z)

    @np.errstate(all="ignore")
    def linked(self, estimand: Estimand, reference: float) -> Linked:
        """`reference` is a typical linked value, from which a runaway is measured."""
        life = self.numeric.life
        value = estimand.linked(life, self.params)
        limit, lost = value.copy(), np.flatnonzero(~self.exists)
        if len(lost):
            gap = value[lost] - reference
            moving = self._moves_on_the_level(lambda params: estimand.linked(life, params), lost)
            limit[lost] = np.where(
                moving, np.where(np.abs(gap) > _RUNAWAY, gap * np.inf, np.nan), value[lost]
            )
            # With no failure at all, only a closed form's limit (a rate of 0) means anything.
            empty = (self.numeric.likelihood.failures == 0) & bool(self._profile.coordinates.axes)
            limit[~np.isfinite(self.loglik) | empty] = np.nan
        return Linked(
            value, np.where(estimand.saturates & np.isinf(value) & (value == reference), value, limit)
        )

    def _moves_on_the_level(self, function: Callable[[Params], np.ndarray], tests: np.ndarray) -> np.ndarray:
        """Whether a quantity still changes in the directions in which the likelihood no longer does."""
        found = self._found.take(tests)
        if not len(found.position):
            return np.zeros(len(tests), dtype=bool)
        widths = np.linalg.norm(found.root, axis=1)
        moves = (found.root / widths[:, None, :]).transpose(1, 2, 0) * 0.1
        points = found.position[:, None, :] + np.concatenate([np.zeros_like(moves[:, :1]), moves], axis=1)
        values = function(self._profile.evaluate(self.numeric.likelihood.take(tests), points)[1])
        flat = widths.T > _FLAT_WIDTH
        return (flat & ~(np.abs(values[1:] - values[0]) < 1e-3)).any(axis=0) | ~(
            flat.any(axis=0) | found.verified
        )

    @np.errstate(all="ignore")
    def loadings(self, estimand: Estimand, root: np.ndarray | None = None) -> np.ndarray:
        """(axes, tests): the change in the linked quantity for one standard error along each axis."""
        moves = (self.shape.root if root is None else root).transpose(1, 2, 0)
        step = np.minimum(1e-3, 1e-4 / np.linalg.norm(moves, axis=0))
        above, below = (
            estimand.linked(
                self.numeric.life,
                self.params_at(self.position[:, None, :] + side * step * moves),
            )
            for side in (1, -1)
        )
        return np.where(estimand.saturates & (above == below), 0.0, (above - below) / (2 * step))

    def linked_error(self, estimand: Estimand) -> np.ndarray:
        """The standard error on the linked scale, by the delta method."""
        return np.linalg.norm(self.loadings(estimand), axis=0)
