"""How stress changes the lifetime law."""

from .combined import as_stress, stress_columns
from .constant import ConstantStress
from .laws import Arrhenius, Eyring, InversePower, LogLinear
from .ramp import RampStress
from .steady import Batches, Factor
from .step import StepStress
from .stress import Stress

__all__ = [
    "Arrhenius",
    "Batches",
    "ConstantStress",
    "Eyring",
    "Factor",
    "InversePower",
    "LogLinear",
    "RampStress",
    "StepStress",
    "Stress",
    "as_stress",
    "stress_columns",
]
