"""`MaximisedFit`: the inner object of an `MLEFit`."""

import functools

import numpy as np

from .._analysis.analysis import Analysis
from .._classical.replicates import Replicates
from .._classical.verified import find_peak
from .._quantities.estimand import Estimand, Form
from .._simulation.replay import Replay, replay_of
from .._support.progress import Progress
from .spread import Spread

_REPLAYS_FOR_BANDS = 400


class MaximisedFit:
    """An analysis together with the verified peak of its likelihood.

    Its `life` and `params` may be centred on the tested stresses, where the analysis's are at use stress.
    """

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.peak = analysis, find_peak(analysis.numeric)
        self.life, self.params = self.peak.fit.numeric.life, self.peak.fit.params
        self.estimates = {name: values[0] for name, values in self.params.items()}

    def value(self, form: Form) -> float:
        return float(form(self.life, self.params)[0])

    def loadings(self, estimand: Estimand) -> np.ndarray:
        """The change in the linked value for one standard error along each axis."""
        return self.peak.fit.loadings(estimand, self.peak.root)[:, 0]

    @functools.cached_property
    def replay(self) -> Replay:
        return replay_of(self.analysis)

    def replicates(self, count: int, random_seed: int, show: bool | None) -> Replicates:
        """Refits of the test, replayed at the estimates."""
        sizes, rng = self.replay.ensemble_sizes(self.analysis, count), np.random.default_rng(random_seed)
        with Progress(count, "Bootstrap", show) as progress:
            return Replicates(self.peak.fit, self.peak.root, self.replay.groups, sizes, rng, progress.advance)

    @functools.cached_property
    def _spread(self) -> Spread:
        kind = "approximate bootstrap" if self.replay.caveat else "bootstrap"
        return Spread(self.life, self.replicates(_REPLAYS_FOR_BANDS, 0, None).estimates, self.estimates, kind)

    def spread(self) -> Spread:
        """A small parametric bootstrap, which unlike a normal distribution can follow a curved ridge."""
        return self._spread
