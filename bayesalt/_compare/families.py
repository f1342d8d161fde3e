"""Several families on the same data."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.analysis import as_life_data
from .._lifetimes import LifetimeChoice, as_family
from .._lifetimes.families import BUILT_IN
from .._model import Model
from .._support import checks
from .._support.display import from_rows, join_notes
from .._support.errors import EstimationError, collected_warnings
from .._support.faces import inner
from .._support.values import code
from .models import compare


def rank_families(
    data: Any,
    families: Iterable[LifetimeChoice] | None = None,
    stress: Any = None,
    method: str = "mle",
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    random_seed: checks.Seed = None,
) -> pd.DataFrame:
    """Fit several families (by default every built-in one) and rank them, best first.

    With `method="mle"` the ranking is by AIC, and the table gives the estimates too; with "bayes" it is
    that of `compare`. `priors` are by family name. A family that fails comes last, with the reason in its
    note.
    """
    data, seed = as_life_data(data, stress), checks.seed(random_seed)
    checks.choice("method", method, ("mle", "bayes"))
    listed = BUILT_IN if families is None else checks.listed(families)
    chosen = {family.name: family for family in map(as_family, listed)}
    for name in priors or ():
        checks.choice("family in `priors`", name, list(chosen))
    models = {name: Model(data, family, stress, (priors or {}).get(name)) for name, family in chosen.items()}
    fits, notes = dict[str, Any](), {}
    for name, model in models.items():
        try:
            with collected_warnings() as doubts:
                fits[name] = model.mle() if method == "mle" else model.sample(random_seed=seed)
            notes[name] = join_notes(
                *doubts, "its fit depends on the unit of time" * (not inner(model).life.lifetime.unit_free)
            )
        except ValueError as error:
            notes[name] = f"failed: {error}"
    if not fits:
        raise EstimationError(
            "No family could be fitted. " + " ".join(f"{name} {note}" for name, note in notes.items())
        )
    table = _by_aic(fits) if method == "mle" else compare(fits)
    rows = {
        name: {**row, "note": join_notes(row.get("note", ""), notes[name])}
        for name, row in table.to_dict("index").items()
    }
    rows |= {
        name: {**dict.fromkeys(table.columns, math.nan), "note": notes[name]}
        for name in models
        if name not in fits
    }
    return from_rows(rows, "family", table.attrs["caption"])


def _by_aic(fits: Mapping[str, Any]) -> pd.DataFrame:
    order = sorted(fits, key=lambda name: fits[name].aic)
    gaps = np.array([fits[name].aic - fits[order[0]].aic for name in order])
    rows = {
        name: {
            "loglik": fits[name].loglik,
            "aic": fits[name].aic,
            "bic": fits[name].bic,
            "aic_diff": gap,
            "weight": np.exp(-gap / 2) / np.exp(-gaps / 2).sum(),
            "estimates": ", ".join(
                f"{key}={code(float(f'{x:.4g}'))}" for key, x in fits[name].params.items()
            ),
        }
        for name, gap in zip(order, gaps)
    }
    return from_rows(rows, "family", "Maximum likelihood fits, best AIC first")
