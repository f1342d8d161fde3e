"""`Stress`: the base of the public stresses."""

from typing import TypeVar

from .._support.faces import Face
from .._support.values import Value, Wording
from .acceleration import Acceleration

_Inner = TypeVar("_Inner", bound=Acceleration, covariant=True)


class Stress(Value, Face[_Inner], abstract=True):
    """Base of the stress models."""

    _wording = Wording("stress", "StepStress(5)")
    acts_on: str = "time"


class NoStress(Stress, abstract=True):
    """Every unit runs at use stress."""

    def __init__(self) -> None:
        self._set(_inner=Acceleration())
