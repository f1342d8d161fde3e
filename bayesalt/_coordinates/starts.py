"""Where searches for a maximum begin."""

import math

import numpy as np

from .._analysis.numeric import NumericModel
from .._life.stressed import StressedLife
from .._parameter import Parameter, Role

_MOST_STARTS = 250


def _offsets(life: StressedLife, parameter: Parameter) -> list[float]:
    """From the typical value, on the log scale if the parameter is positive."""
    if parameter.name in life.stress_parameters:
        return [-1, 0.5, 2, 4] if parameter.role is Role.FACTOR else [0]
    if not parameter.time_power:
        return [-1.1, 0, 1.1]
    # A lifetime with a limit can have maxima at several scales.
    times = [-4.5, -3, -2, -1, 0, 1, 2.5] if life.lifetime.limits else [-1.5, 0, 1.5]
    return [parameter.time_power * time for time in times]


def starting_values(numeric: NumericModel, names: list[str]) -> dict[str, np.ndarray]:
    """For each parameter, (values, tests) to try. Their product is the lattice that a search scans."""
    life, typical = numeric.life, numeric.typical
    offsets = {name: _offsets(life, life.parameters[name]) for name in names}
    for name in reversed(names):
        if math.prod(map(len, offsets.values())) > _MOST_STARTS:
            offsets[name] = [0]
    shifts = {name: np.array(values, dtype=float)[:, None] for name, values in offsets.items()}
    return {
        name: typical[name] * np.exp(shift) if life.is_positive(name) else typical[name] + shift
        for name, shift in shifts.items()
    }
