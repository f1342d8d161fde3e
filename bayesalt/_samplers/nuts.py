"""NUTS, in coordinates that a tuned proposal has standardised, whatever the unit of time."""

import numpy as np

from .._analysis.numeric import NumericModel
from .._coordinates.choice import straightenings
from .._numerics.threads import single_threaded
from .._posterior.density import PosteriorDensity
from .._pymc.graph import inputs_of
from .._pymc.nuts import NutsJob, NutsOptions, run_nuts
from .._support.progress import Progress
from .run import Run
from .tuning import Tuning, tune


def tune_for_nuts(numeric: NumericModel, at_hand: Tuning | None = None) -> Tuning:
    """Of the density with nothing integrated out. The gibbs sampler's serves, if that is the same density."""
    if at_hand and not at_hand.density.integrated and at_hand.density.way in straightenings(numeric, False):
        ridge = at_hand.density.coordinates.ridge
        if not ridge or ridge.lifetime.log_age:
            return at_hand
    with single_threaded():
        return tune(PosteriorDensity(numeric, integrate=False), Progress(0, "", False))


def sample_nuts(
    tuning: Tuning, shape: tuple[int, int], rng: np.random.Generator, show: bool | None, options: NutsOptions
) -> Run:
    """A run of `shape` (chains, draws)."""
    density, centre, root = tuning.density, tuning.body.mean, tuning.body.root
    job = NutsJob(*shape, int(rng.integers(1, 2**31)), options, show)
    standardised, diverging = run_nuts(density, inputs_of(density, centre, root), job)
    params = density.evaluate(centre[:, None] + root @ standardised.reshape(-1, len(centre)).T)[1].params
    values = {name: np.reshape(params[name], shape) for name in density.numeric.free}
    details = "through nutpie" if options.sampler == "nutpie" else "PyMC's own"
    return Run("nuts", details, values, diverging=diverging, reach_doubt=tuning.doubt)
