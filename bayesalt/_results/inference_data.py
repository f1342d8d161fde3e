"""A fit as the datasets of ArviZ's schema."""

from typing import Any

import numpy as np

from .._likelihood.batched import pointwise
from .sampled import Fitted


def groups_of(fit: Fitted, most_pointwise: int) -> dict[str, Any]:
    """The groups. Those by unit are left out if they would hold more than `most_pointwise` numbers."""
    import xarray as xr

    run, model, dims = fit._run, fit.model, ("chain", "draw")
    coords = {dim: np.arange(size) for dim, size in zip(dims, run.shape)}
    attrs = {
        "inference_library": "bayesalt",
        "inference_library_version": fit._versions["bayesalt"],
        "method": run.method,
    }
    diverging = np.zeros(run.shape, dtype=bool) if run.diverging is None else run.diverging
    groups = {
        "posterior": xr.Dataset(
            {name: (dims, np.array(values)) for name, values in run.draws.items()}, coords, attrs
        ),
        "sample_stats": xr.Dataset({"diverging": (dims, diverging.copy())}, coords),
    }
    if model.data.n * run.size <= most_pointwise:
        records = model._observations
        row = np.repeat(np.arange(len(records.upper)), (records.failed + records.withdrawn)[:, 0].astype(int))
        units = {"unit": np.arange(len(row))}
        values = pointwise(model._law, records, fit._params).T[:, row].reshape(*run.shape, -1)
        groups["log_likelihood"] = xr.Dataset({"life": ((*dims, "unit"), values)}, coords | units)
        groups["observed_data"] = xr.Dataset({"life": ("unit", records.upper[row, 0])}, units)
    return groups
