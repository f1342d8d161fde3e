"""Tests the two assumptions of a constant-stress model: one shape at every level, and the law."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._analysis.joint_prior import JointPrior
from .._analysis.numeric import NumericModel
from .._classical.ensemble import EnsembleFit, centred
from .._life.stressed import StressedLife
from .._likelihood.records import Records
from .._numerics import special
from .._priors import Prior
from .._quantities.quantity import stress_label
from .._results.fits import as_analysis
from .._stress import LogLinear
from .._support.display import from_rows, join_notes
from .._support.errors import EstimationError, ModelError

_MOST_LEVELS = 20
_FEW_FAILURES = 5


def _fit(life: StressedLife, records: Records, priors: Mapping[str, Prior]) -> EnsembleFit:
    kept = {name: prior for name, prior in priors.items() if name in life.parameters}
    return EnsembleFit(centred(NumericModel(life, records, JointPrior.completed(life, kept))), starts=8)


def check_common_shape(model: Any) -> pd.DataFrame:
    """Likelihood-ratio tests for a `Model` (or a fit) whose groups each ran at a constant stress.

    "common shape" sets a separate fit at each level against one in which stress changes only the scale.
    "life-stress law" sets free scales against the model's law, where there are levels to spare. A small
    `p_value` rejects the assumption. Levels with no finite MLE of their own are left out, and named.
    """
    analysis = as_analysis(model, "check_common_shape")
    life, records, priors = analysis.life, analysis.observations, analysis.priors
    if life.acceleration.varies or not records.covariates:
        raise ModelError(
            "The common-shape check needs groups at constant stresses: ConstantStress or a life-stress law."
        )
    own = life.lifetime.parameters.values()
    shapes = [each.name for each in own if not each.time_power and each.name in priors.free]
    levels, first, index = records.by_stress()
    if not 1 < len(levels) <= _MOST_LEVELS:
        raise ModelError(
            f"The common-shape check needs 2 to {_MOST_LEVELS} stress levels, and the data have "
            f"{len(levels)}."
        )
    labels = [stress_label(analysis.stress_of(row)) for row in first]
    parts = {i: records.rows(index == i) for i in range(len(levels))}
    alone = {
        i: _fit(StressedLife.of(analysis.family, None), part._replace(covariates=[]), priors)
        for i, part in parts.items()
        if part.failed.any()
    }
    alone = {i: fit for i, fit in alone.items() if fit.exists[0]}
    if len(alone) < 2:
        raise EstimationError("Fewer than two stress levels have enough failures for a fit of their own.")

    used = np.isin(index, list(alone))
    ladder = {
        "separate": (
            sum(fit.loglik[0] for fit in alone.values()),
            sum(len(fit.numeric.free) for fit in alone.values()),
        )
    }
    joint = {"law": _fit(life, records.rows(used), priors)}
    if life.coefficients:
        indicators = [1.0 * (index.reshape(-1, 1)[used] == i) for i in list(alone)[1:]]
        free_scales = StressedLife.of(
            analysis.family, [LogLinear(f"level {i}", 0) for i in range(len(indicators))]
        )
        family_priors = {name: priors[name] for name in life.lifetime.parameters}
        joint = {
            "scales": _fit(free_scales, records.rows(used)._replace(covariates=indicators), family_priors),
            **joint,
        }
    ladder |= {name: (fit.loglik[0], len(fit.numeric.free)) for name, fit in joint.items()}

    left_out = [labels[i] for i in parts if i not in alone]
    note = join_notes(
        f"left out, with no MLE of their own: {'; '.join(left_out)}" * bool(left_out),
        "a level has few failures, so the p-value is rough"
        * any(parts[i].failed.sum() < _FEW_FAILURES for i in alone),
    )
    rows, steps = {}, list(ladder.values())
    for name, (wider, wider_size), (narrower, size) in zip(
        ("common shape", "life-stress law"), steps, steps[1:]
    ):
        if (df := wider_size - size) > 0:
            p = float(special.chdtrc(df, statistic := max(2 * (wider - narrower), 0.0)))
            rows[name] = {
                "statistic": statistic,
                "df": df,
                "p_value": p,
                "verdict": "rejected" if p < 0.05 else "not rejected",
                "note": note,
            }
    if not rows:
        raise ModelError(
            f"{life.lifetime.name} has no free shape here, and the law fits every level exactly: there is "
            "nothing to test."
        )
    estimates = (
        f"\n{name}: " + "; ".join(f"{fit.params[name][0]:.3g} at {labels[i]}" for i, fit in alone.items())
        for name in shapes
    )
    return from_rows(rows, "assumption", "Likelihood-ratio tests" + "".join(estimates))
