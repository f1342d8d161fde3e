"""Gives each temperature law the unit that its column's heading states."""

from typing import Any

import numpy as np

from .._data.life_data import LifeData
from .._data.units import temperature_unit
from .combined import Combined, as_stress
from .laws import Arrhenius
from .stress import Stress


def in_units_of(data: LifeData, stress: Any) -> Stress:
    def settled(part: Stress) -> Stress:
        if not isinstance(part, Arrhenius) or not (unit := temperature_unit(data._unit_of(part.column))):
            return part
        tested = data._column(part.column)
        return (
            part._for_column(unit, tested)
            if tested.dtype.kind in "iuf" and np.isfinite(tested).all()
            else part
        )

    given = as_stress(stress)
    return as_stress(list(map(settled, given._parts))) if isinstance(given, Combined) else settled(given)
