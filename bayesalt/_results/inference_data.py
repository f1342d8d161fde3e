"""A fit as the datasets of ArviZ's schema."""

from typing import Any

import numpy as np

from .._likelihood.sums import pointwise
from .layout import stacked_draws, variables_of
from .sampled import SampledFit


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
