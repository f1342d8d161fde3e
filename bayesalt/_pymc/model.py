"""An analysis as a PyMC model, with a named variable for each parameter."""

from typing import Any

import numpy as np

from .._analysis.analysis import Analysis
from .._posterior.density import PosteriorDensity
from .._posterior.propriety import require_proper
from .._support.stack import pymc
from .observed import likelihood


def build_pymc_model(analysis: Analysis) -> Any:
    require_proper(PosteriorDensity(analysis.numeric))
    density = PosteriorDensity(analysis.numeric, integrate=False).unbent
    mode = density.evaluate(density.peaks.position[:, :1])[1].params
    with pymc().Model(model=None) as built:
        variables = {
            name: prior.pymc_variable(name, float(np.ravel(mode[name])[0]))
            for name, prior in analysis.priors.densities.items()
        }
        likelihood("life", analysis.data, analysis.family, variables, analysis.life.given_stress, dims="unit")
    return built
