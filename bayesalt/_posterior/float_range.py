"""Says when a posterior runs past what floating point can compute, so that its far end is missing."""

from collections.abc import Mapping

import numpy as np

from .._analysis.numeric import NumericModel
from .._coordinates.axis import FARTHEST_LOG

_EDGE = 575.0  # the log of 1e250: draws that get this far would have gone on
_EDGE_OF_AGES = 300.0  # some families square the age
_NOTICEABLE = 1e-3  # of the draws


@np.errstate(divide="ignore")
def range_doubts(numeric: NumericModel, draws: Mapping[str, np.ndarray]) -> list[str]:
    life, lifetime = numeric.life, numeric.life.lifetime

    def is_lost(name: str) -> bool:
        values, edge = draws[name], _EDGE_OF_AGES if name in life.stress_parameters else _EDGE
        if name in life.coefficients:
            middle, width = numeric.stress_spread[name]
            values = values * (abs(middle) + width / 2)
        elif not life.is_positive(name) or (name == lifetime.scale and lifetime.log_age is not None):
            edge = FARTHEST_LOG / 10  # the built-in families work from the logarithm of their scale
        ends = np.array([values.min(), values.max()])
        if (np.abs(np.log(ends) if life.is_positive(name) else ends) < edge).all():
            return False
        sizes = np.abs(np.log(values) if life.is_positive(name) else values)
        return bool(np.mean(sizes > edge) > _NOTICEABLE or not np.isfinite(sizes).all())

    lost = [name for name in draws if is_lost(name)]
    beyond = (
        f"The posterior of {', '.join(lost)} reaches beyond the range of floating point: the data say "
        "almost nothing about it, and its estimates cannot be trusted. Give a more informative prior."
    )
    return [beyond] if lost else []
