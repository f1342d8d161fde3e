"""An analysis as a PyMC model, with a named variable for each parameter."""

from typing import Any

import numpy as np

from .._analysis.analysis import Analysis
from .._analysis.numeric import NumericModel
from .._coordinates.ceiling import ceiling_of
from .._numerics.arrays import Array, Params, pytensor_namespace
from .._parameter import Role
from .._posterior.density import PosteriorDensity
from .._posterior.propriety import require_proper_model
from .._priors import BeforeFirstFailure
from .._support.labels import storable
from .._support.stack import pymc
from .observed import likelihood


def build_pymc_model(analysis: Analysis) -> Any:
    numeric = analysis.numeric
    require_proper_model(numeric)
    modes: dict[str, Array] = dict(numeric.fixed)
    for part in numeric.independent:
        density = PosteriorDensity(part, integrate=False).unbent
        modes |= density.evaluate(density.peaks.position[:, :1])[1].params
    thresholds = [name for name in analysis.life.named(Role.THRESHOLD) if name in numeric.free]
    with pymc().Model(model=None) as built:
        variables: dict[str, Any] = {}
        for name in sorted(analysis.priors, key=thresholds.__contains__):
            start = float(np.ravel(modes[name])[0])
            if isinstance(analysis.priors[name], BeforeFirstFailure):
                variables[name] = _below_first_failure(numeric, name, variables)
                continue
            variables[name] = analysis.priors.densities[name].pymc_variable(storable(name), start)
        # PyMC's own start may put a failure before the threshold, where the density is nil.
        if not all(isinstance(analysis.priors[name], BeforeFirstFailure) for name in thresholds):
            for name in (name for name in numeric.free if variables[name] in built.free_RVs):
                built.set_initval(variables[name], float(np.ravel(modes[name])[0]))
        likelihood("life", analysis.data, analysis.family, variables, analysis.life.given_stress, dims="unit")
    return built


def _below_first_failure(numeric: NumericModel, name: str, others: Params) -> Any:
    pm, xp = pymc(), pytensor_namespace()
    first = xp.of_data(ceiling_of(numeric, name, within_prior=True).first)
    return pm.Deterministic(
        storable(name), pm.Uniform(storable(f"share_of_{name}")) * first.least_age(xp, others)
    )
