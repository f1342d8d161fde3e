"""One safeguarded Newton iteration over an ensemble of functions, with no loop over the ensemble."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .differences import Frame, Function, local_shape

Objective = Callable[[np.ndarray], Function]
"""Gives the function for some members of the ensemble, chosen by their indices."""

_LONGEST_MOVE = 2.0
_FLAT = 1e-6  # less curvature than this, a standard error of 1000 on the log scale, is no peak
_FORWARD = np.array([1.0, 4.0])[:, None]  # the long stride crosses a ridge that rises to a limit quickly
_BACKWARD = np.array([0.35, 0.1, 0.01, 1e-3, 1e-5])[:, None]


class Maximum(NamedTuple):
    """Where each search ended. `verified` means a vanishing slope and a curvature that is clearly negative.

    An unverified search holds the best value that it reached. `root` is a square root of the inverse of
    minus the Hessian.
    """

    position: np.ndarray
    value: np.ndarray
    verified: np.ndarray
    root: np.ndarray

    def take(self, index: np.ndarray) -> "Maximum":
        return Maximum(self.position[:, index], self.value[index], self.verified[index], self.root[index])


@np.errstate(all="ignore")
def maximise(objective: Objective, start: np.ndarray, size: np.ndarray, tolerance: float = 1e-3) -> Maximum:
    """Climb from `start` (dimensions, ensemble). The last step is shorter than `tolerance` standard errors.

    `size` is the number of terms in each function, which sets its rounding error.
    """
    position = start.astype(float)
    dimensions, ensemble = position.shape
    size = np.broadcast_to(size, ensemble)
    value = np.array(objective(np.arange(ensemble))(position[:, None, :])[0])
    verified, root = np.isfinite(value) & (dimensions == 0), np.zeros((ensemble, dimensions, dimensions))
    active = np.flatnonzero(np.isfinite(value) & ~verified)
    frame = Frame.plain(len(active), dimensions)
    for _ in range(150):
        if not len(active):
            break
        function, here, height = objective(active), position[:, active], value[active]
        shape = local_shape(function, here, height, frame, size[active])
        # With absolute curvatures the move is uphill even where the function is not concave.
        bends = np.maximum(np.abs(shape.curvatures), 1e-12)
        moves = np.clip(shape.slopes / bends, -_LONGEST_MOVE, _LONGEST_MOVE)
        direction = np.einsum("bij,bj->ib", shape.frame.axes, moves)
        noise = 2e-15 * np.maximum(np.abs(height), size[active])
        promise, stride = (shape.slopes * moves).sum(axis=1), np.abs(moves).max(axis=1)
        peaked = (
            (shape.curvatures.min(axis=1) > _FLAT + 1e4 * noise) & (bends.max(axis=1) < 1e22) & shape.settled
        )
        arrived = peaked & (promise < tolerance**2 + 50 * noise) & (stride < min(10 * tolerance, 0.5))

        reached, gain = _best_along(function, here, direction, height, _FORWARD[: 1 if arrived.all() else 2])
        retry = np.flatnonzero((gain <= 0) & ~arrived)
        if len(retry):
            again = objective(active[retry])
            reached[:, retry], gain[retry] = _best_along(
                again, here[:, retry], direction[:, retry], height[retry], _BACKWARD
            )
        position[:, active], value[active] = reached, height + gain
        root[active] = shape.frame.axes / np.sqrt(bends)[:, None, :]

        stalled = (gain < 1e-9 + 10 * noise) & (
            shape.settled | (gain <= 0) & (shape.frame.steps.min(axis=1) < 1e-13)
        )
        verified[active] = arrived | (stalled & peaked & (stride < 0.05) & (promise < 1e-4 + 50 * noise))
        going = ~(arrived | stalled) & (np.abs(reached - start[:, active]).max(axis=0) < 650)
        active, frame = active[going], Frame(shape.frame.axes[going], shape.frame.steps[going])
    return Maximum(position, value, verified, root)


def _best_along(
    function: Function, here: np.ndarray, direction: np.ndarray, height: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    gains = function(here[:, None, :] + lengths * direction[:, None, :]) - height
    gain = np.maximum(gains.max(axis=0), 0)
    return here + direction * lengths[gains.argmax(axis=0), 0] * (gain > 0), gain


@np.errstate(all="ignore")
def lattice_peaks(function: Function, axes: Sequence[np.ndarray], most: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` starts for each function: the points of a lattice that no neighbour along an axis beats.

    Each axis is (values, ensemble). Returns the positions, and the member that each belongs to.
    """
    sizes = [len(axis) for axis in axes]
    points = np.array([axis[index] for axis, index in zip(axes, np.indices(sizes).reshape(len(axes), -1))])
    values = function(points)
    grid = values.reshape(*sizes, -1)
    peak = np.ones(grid.shape, dtype=bool)
    for axis in range(len(axes)):
        heights, flags = grid.swapaxes(0, axis), peak.swapaxes(0, axis)
        flags[:-1] &= heights[:-1] >= heights[1:]
        flags[1:] &= heights[1:] > heights[:-1]
    scores = np.where(peak.reshape(values.shape), values, -np.inf)
    order = np.argsort(-scores, axis=0)[:most]
    keep = np.isfinite(np.take_along_axis(scores, order, axis=0))
    keep[0] = True
    rank, member = np.nonzero(keep)
    return points[:, order[rank, member], member], member


def best_of_each(found: Maximum, member: np.ndarray, lead: float = 1e-7) -> Maximum:
    """For each member, its highest search. A verified one starts with that `lead`."""
    order = np.lexsort((-(found.value + lead * found.verified), member))
    return found.take(order[np.r_[True, np.diff(member[order]) > 0]])
