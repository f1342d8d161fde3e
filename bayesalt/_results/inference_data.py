"""A fit as the datasets of ArviZ's schema, in which causes, levels and batches are dimensions."""

import collections
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._life.stressed import StressedLife
from .._likelihood.sums import pointwise
from .._parameter import Parameter
from .._support.labels import coordinate_values, storable
from .sampled import SampledFit


class Variable(NamedTuple):
    """`names` has the parameter at each place along the `coords`."""

    names: np.ndarray
    coords: dict[str, np.ndarray]


def variables_of(life: StressedLife, free: Collection[str]) -> dict[str, Variable]:
    """Those that hold any free parameter, and the batches' factors. A name is the stem, if that is clear."""
    factors = life.batches.factors if life.batches else {}
    kin = collections.defaultdict(list)
    for each in (*life.parameters.values(), *factors.values()):
        kin[each.stem, each.column].append(each)
    stems, found = collections.Counter(stem for stem, _ in kin), {}
    for (stem, column), members in kin.items():
        name = storable(f"{stem}_{column}" if column and stems[stem] > 1 else stem)
        if any(each.name in free or each.name in factors for each in members):
            found[name] = _variable(name, members, life, stems)
    return found


def _variable(name: str, members: list[Parameter], life: StressedLife, taken: Collection[str]) -> Variable:
    causes, levels = (
        list(dict.fromkeys(filter(None, labels))) for labels in zip(*((x.cause, x.level) for x in members))
    )
    column = storable(str(members[0].column))
    along = {
        "cause" if len(causes) == len(life.causes) else f"{name}_cause": causes,
        f"{column}_level" if column in (*taken, "chain", "draw", "cause", "unit") else column: levels,
    }
    coords = {dimension: coordinate_values(labels) for dimension, labels in along.items() if labels}
    return Variable(np.reshape([each.name for each in members], [len(x) for x in coords.values()]), coords)


def stacked_draws(variable: Variable, params: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """(chains, draws, ...)."""
    columns = [np.array(params[name]) for name in variable.names.flat]
    return np.stack(columns, axis=-1).reshape(*shape, *variable.names.shape)


def draws_by_name(
    variables: Mapping[str, Variable], stored: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The inverse of `stacked_draws`."""
    return {
        str(name): np.ascontiguousarray(stored[key][(..., *index)])
        for key, variable in variables.items()
        for index, name in np.ndenumerate(variable.names)
    }


def arviz_groups(fit: SampledFit, most_pointwise: int) -> dict[str, Any]:
    """The groups. Those by unit are left out if they would hold more than `most_pointwise` numbers."""
    import xarray as xr

    run, analysis, dims = fit.run, fit.analysis, ("chain", "draw")
    coords = {dim: np.arange(size) for dim, size in zip(dims, run.shape)}
    attrs = {
        "inference_library": "bayesalt",
        "inference_library_version": fit.versions["bayesalt"],
        "method": run.method,
    }
    diverging = np.zeros(run.shape, dtype=bool) if run.diverging is None else run.diverging
    variables = variables_of(analysis.life, run.draws)
    draws = {
        name: ((*dims, *each.coords), stacked_draws(each, fit.params, run.shape))
        for name, each in variables.items()
    }
    labels = {dimension: values for each in variables.values() for dimension, values in each.coords.items()}
    groups = {
        "posterior": xr.Dataset(draws, coords | labels, attrs),
        "sample_stats": xr.Dataset({"diverging": (dims, diverging.copy())}, coords),
    }
    if analysis.data.n * run.size <= most_pointwise:
        records = analysis.observations
        row = np.repeat(np.arange(len(records.upper)), (records.failed + records.withdrawn)[:, 0].astype(int))
        units = {"unit": np.arange(len(row))}
        values = pointwise(analysis.life, records, fit.params).T[:, row].reshape(*run.shape, -1)
        groups["log_likelihood"] = xr.Dataset({"life": ((*dims, "unit"), values)}, coords | units)
        groups["observed_data"] = xr.Dataset({"life": ("unit", records.upper[row, 0])}, units)
    return groups
