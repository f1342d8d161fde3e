"""`LogPosterior` as a PyTensor graph whose every number is an input, so that a refit compiles nothing."""

import math
from typing import Any, TypeAlias

import numpy as np

from .._coordinates.anchor import Anchor
from .._coordinates.choice import Straightening, pivot_of
from .._coordinates.coordinates import Coordinates
from .._coordinates.pivot import Pivot
from .._coordinates.ridge import Ridge
from .._likelihood.sums import Likelihood
from .._likelihood.terms import blocks_of
from .._numerics.arrays import Array, Tree, map_arrays, pytensor_namespace
from .._posterior.density import PosteriorDensity
from .._posterior.formula import LogPosterior

Inputs: TypeAlias = dict[str, Any]
"""Trees of arrays: the "constants", and one for each kind of row, in which the rows are the last axis."""


def inputs_of(density: PosteriorDensity, centre: np.ndarray, root: np.ndarray) -> Inputs:
    """The graph's own coordinates are standardised: the density's are `centre` plus `root` times them."""
    numeric, (axes, fixed, ridge, pivot) = density.numeric, density.coordinates
    pivot = pivot or _idle_pivot(density)
    plain_axes = {name: axis._replace(wide=False) for name, axis in axes.items()}
    constants: dict[str, Any] = {"centre": centre, "root": root, "axes": plain_axes, "fixed": dict(fixed)}
    constants["priors"] = [term.constants for term in density.formula.priors]
    rows: dict[str, Any] = {
        type(block).__name__: block for _, block in blocks_of(numeric.life, numeric.records)
    }
    if ridge:
        history, shares, *levels = ridge.anchor
        rows["anchor"], constants["ridge"] = (history, shares), (ridge.lines, map_arrays(np.squeeze, levels))
    if pivot:
        reference = np.squeeze(numeric.likelihood.reference(density.evaluate(centre[:, None])[1].params))
        constants["pivot"] = (reference, pivot.line, pivot.failures, pivot.active)
        if numeric.likelihood.has_intervals:
            rows["probe"] = [block for _, block in blocks_of(numeric.life, numeric.records.as_points())]
    as_arrays = map_arrays(lambda x: np.array(x, dtype=float), constants, (np.ndarray, float, np.integer))
    return {"constants": as_arrays, **map_arrays(lambda array: array[..., 0], rows)}


def _idle_pivot(density: PosteriorDensity) -> Pivot | None:
    """Gives a model the same graph whether or not its prior leaves the multiplier in need of a pivot."""
    numeric, name = density.numeric, density.numeric.multiplier
    if name and numeric.priors[name].support == (0, math.inf) and density.way == Straightening(None):
        return pivot_of(numeric)._replace(active=0.0)
    return None


def log_density(density: PosteriorDensity, inputs: Inputs, standardised: Any) -> Array:
    """The density's formula, with the `inputs` in place of its own numbers."""
    xp, lifetime, constants = pytensor_namespace(), density.numeric.life.lifetime, inputs["constants"]
    blocks = [tree for name, tree in inputs.items() if name not in ("constants", "anchor", "probe")]
    likelihood, ridge, pivot = Likelihood(xp, lifetime, blocks), None, None
    if "ridge" in constants:
        lines, levels = constants["ridge"]
        ridge = Ridge(lifetime, lines, Anchor(*inputs["anchor"], *levels), by_inverse=False)
    if "pivot" in constants:
        reference, line, failures, active = constants["pivot"]
        probe = Likelihood(xp, lifetime, inputs.get("probe", blocks), reference)
        pivot = Pivot(lifetime, line, probe, failures, active)
        likelihood = likelihood if "probe" in inputs else probe
    priors = [term._replace(constants=own) for term, own in zip(density.formula.priors, constants["priors"])]
    formula = LogPosterior(
        Coordinates(constants["axes"], constants["fixed"], ridge, pivot), likelihood, priors
    )
    return formula.evaluate(constants["centre"] + (constants["root"] * standardised).sum(axis=1), xp)[0]


def pack(inputs: Inputs) -> dict[str, np.ndarray]:
    """One vector of constants and a matrix for each kind of row: few inputs compile sooner than many."""
    packed = {}
    for name, tree in inputs.items():
        arrays: list[np.ndarray] = []
        map_arrays(arrays.append, tree)
        flat = name == "constants"
        packed[name] = np.concatenate([a.ravel() for a in arrays]) if flat else np.vstack(arrays, dtype=float)
    return packed


def unpack(tree: Tree, packed: Any) -> Tree:
    """The tree with each array replaced by its part of `packed`."""
    start, by_row = 0, packed.ndim - 1

    def part(array: np.ndarray) -> Any:
        nonlocal start
        first, start = start, start + math.prod(array.shape[: array.ndim - by_row])
        if array.ndim == by_row:
            return packed[first]
        return packed[first:start] if by_row or array.ndim == 1 else packed[first:start].reshape(array.shape)

    return map_arrays(part, tree)
