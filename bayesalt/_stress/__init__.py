"""How stress changes the lifetime law."""

from .combined import as_stress, stress_columns
from .constant import ConstantStress
from .laws import Arrhenius, Eyring, InversePower, LogLinear
from .ramp import RampStress
from .step import StepStress
from .stress import Stress

__all__ = [
    "Arrhenius",
    "ConstantStress",
    "Eyring",
    "InversePower",
    "LogLinear",
    "RampStress",
    "StepStress",
    "Stress",
    "as_stress",
    "stress_columns",
]
