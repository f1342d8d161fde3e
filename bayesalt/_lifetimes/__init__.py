"""Lifetimes: all that gives log h and H at use stress."""

from .families import BUILT_IN, as_family, families
from .family import Family
from .lifetime import Lifetime, Multiplier

__all__ = ["BUILT_IN", "Family", "Lifetime", "Multiplier", "as_family", "families"]
