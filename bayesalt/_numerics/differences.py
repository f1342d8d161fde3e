"""Derivatives by central differences, for an ensemble of functions at once.

The steps follow the axes of each function's own curvature, so they suit a sharp peak and a flat ridge
alike, and they work for any family that a user can write. A function maps positions of shape
(dimensions, points, ensemble) to values of shape (points, ensemble).
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
_LONGEST_STEP = 0.02
_RELATIVE_STEP = 3e-4  # about the fourth root of the rounding error, the best for second differences


class Frame(NamedTuple):
    """Orthonormal `axes` (ensemble, dimensions, axis) and a step along each (ensemble, axis)."""

    axes: np.ndarray
    steps: np.ndarray

    @classmethod
    def plain(cls, ensemble: int, dimensions: int) -> "Frame":
        return cls(np.tile(np.eye(dimensions), (ensemble, 1, 1)), np.full((ensemble, dimensions), 3e-4))

    def around(self, centre: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The positions at `offsets` (points, axis), counted in steps."""
        moves = (self.axes * self.steps[:, None, :]).transpose(1, 2, 0)
        return centre[:, None, :] + offsets @ moves


class Shape(NamedTuple):
    """The slope, and minus the second derivative, along a frame's axes; no mixed derivative remains.

    `settled` says that the steps that were used suited the curvature that was found.
    """

    slopes: np.ndarray
    curvatures: np.ndarray
    frame: Frame
    settled: np.ndarray

    @property
    def root(self) -> np.ndarray:
        """A square root of the inverse of minus the Hessian."""
        return self.frame.axes / np.sqrt(self.curvatures)[:, None, :]


@functools.cache
def _stencil(dimensions: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, second = np.triu_indices(dimensions, 1)
    unit = np.eye(dimensions)
    half = np.vstack([unit, unit[first] + unit[second]])
    return np.vstack([half, -half]), first, second


def _eigen(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if matrices.shape[-1] != 2:
        return np.linalg.eigh(matrices)
    # One Jacobi rotation is exact in two dimensions, and far quicker than a LAPACK call for each matrix.
    a, b, c = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    half = (c - a) / 2
    tangent = b / np.where(b == 0, 1.0, half + np.copysign(np.hypot(half, b), half))
    cosine = 1 / np.sqrt(1 + tangent**2)
    vectors = np.array([[cosine, -tangent * cosine], [tangent * cosine, cosine]]).T
    return np.array([a - tangent * b, c + tangent * b]).T, vectors


def _matrices(bend: np.ndarray, dimensions: int) -> np.ndarray:
    """From the second differences along the stencil."""
    _, first, second = _stencil(dimensions)
    matrices = bend[:, :dimensions, None] * np.eye(dimensions)
    mixed = (bend[:, dimensions:] - bend[:, first] - bend[:, second]) / 2
    matrices[:, first, second] = matrices[:, second, first] = mixed
    return matrices


def local_shape(
    function: Function, centre: np.ndarray, value: np.ndarray, frame: Frame, size: np.ndarray
) -> Shape:
    """The shape at `centre`, where the function has `value` and is a sum of about `size` terms."""
    dimensions = len(centre)
    offsets = _stencil(dimensions)[0]
    changes = (function(frame.around(centre, offsets)) - value).T
    usable = np.isfinite(changes).all(axis=1)
    changes[~usable] = 0
    forward, backward = changes[:, : len(offsets) // 2], changes[:, len(offsets) // 2 :]
    hessian = _matrices(-(forward + backward), dimensions)
    hessian /= frame.steps[:, :, None] * frame.steps[:, None, :]
    usable &= np.abs(hessian).max(axis=(1, 2)) < 1e300
    hessian[~usable] = 0
    curvatures, turn = _eigen(hessian)
    slopes = np.einsum("bi,bij->bj", (forward - backward)[:, :dimensions] / (2 * frame.steps), turn)
    scale = np.maximum(np.abs(value), size)[:, None]
    steps = np.minimum(_LONGEST_STEP, _RELATIVE_STEP * np.sqrt(scale / np.abs(curvatures)))
    used = np.sqrt(np.einsum("bi,bij->bj", frame.steps**2, turn**2))
    steps = np.clip(steps, used / 1000, None)
    steps[~usable] = frame.steps[~usable] / 30
    settled = usable & ((used < 10 * steps) & (steps < 10 * used)).all(axis=1)
    return Shape(slopes, curvatures, Frame(frame.axes @ turn, steps), settled)


def plain_derivatives(functions: Function, centre: np.ndarray, step: float) -> tuple[np.ndarray, ...]:
    """Values, slopes and second derivatives at one point, of functions that give (functions, points)."""
    dimensions, offsets = len(centre), _stencil(len(centre))[0]
    found = functions(centre[:, None] + step * np.vstack([offsets, np.zeros(dimensions)]).T)
    forward, backward = np.split(found[:, :-1] - found[:, -1:], 2, axis=1)
    return (
        found[:, -1],
        (forward - backward)[:, :dimensions] / (2 * step),
        _matrices((forward + backward) / step**2, dimensions),
    )


def settled_shape(function: Function, centre: np.ndarray, size: np.ndarray) -> Shape:
    """The shape at `centre`, with the steps refined until they suit it."""
    value = function(centre[:, None, :])[0]
    frame = Frame.plain(centre.shape[1], len(centre))
    for attempt in range(7):
        shape = local_shape(function, centre, value, frame, size)
        frame = shape.frame
        if attempt and shape.settled[np.isfinite(value)].mean() > 0.999:
            break
    return shape


def precise_derivatives(function: Function, centre: np.ndarray, frame: Frame, order: int) -> np.ndarray:
    """All derivatives of one order along the axes of a single function's frame, to about 8 digits.

    Three step lengths are combined by Richardson's extrapolation.
    """
    dimensions = len(centre)
    steps = np.minimum(40 * frame.steps, 0.04)
    indices = np.array(list(itertools.combinations_with_replacement(range(dimensions), order)))
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=order)))
    lengths = np.array([1, 0.5, 0.25])
    offsets = lengths[:, None, None, None] * (signs @ np.eye(dimensions)[indices])
    values = function(Frame(frame.axes, steps).around(centre, offsets.reshape(-1, dimensions)))
    differences = values.reshape(offsets.shape[:-1]) @ signs.prod(axis=1)
    estimates = differences / (2 * lengths[:, None]) ** order / steps[0][indices].prod(axis=1)
    tensor = np.empty((dimensions,) * order)
    for index, estimate in zip(indices, np.array([1, -20, 64]) @ estimates / 45):
        for permutation in itertools.permutations(index):
            tensor[permutation] = estimate
    return tensor
