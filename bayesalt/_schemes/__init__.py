"""Censoring schemes: the rules by which units leave a test."""

from .by_failures import AdaptiveProgressive, BinomialRemovals, Complete, Hybrid, Progressive, TypeII
from .by_time import Inspections, ProgressiveTypeI, TypeI
from .scheme import Scheme, Schemes, checked_schemes

__all__ = [
    "AdaptiveProgressive",
    "BinomialRemovals",
    "Complete",
    "Hybrid",
    "Inspections",
    "Progressive",
    "ProgressiveTypeI",
    "Scheme",
    "Schemes",
    "TypeI",
    "TypeII",
    "checked_schemes",
]
