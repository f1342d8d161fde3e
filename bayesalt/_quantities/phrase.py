"""Quantities and their values in words, with the data's unit of time."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple


def figure(value: float) -> str:
    """To three digits, as one would write it in a sentence."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "minus " * (value < 0) + "infinity"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e9 else f"{rounded:g}"


def chance(value: float) -> str:
    """As a percentage that never rounds to certainty."""
    if not 0.99 < value < 1:
        return f"{figure(100 * value)}%"
    return (
        f"{100 * value:.{min(-math.floor(math.log10(100 - 100 * value)) + 1, 13)}f}".rstrip("0").rstrip(".")
        + "%"
    )


def amount(value: float, unit: str | None, power: int = 1) -> str:
    """A value that goes as that `power` of time. In a unit such as "100 h", 5 is 500 h."""
    if not (unit and power and math.isfinite(value)):
        return figure(value)
    if found := re.fullmatch(r"(\d+)\s+(\S.*)", unit):
        value, unit = value * float(found[1]) ** power, found[2]
    return f"{figure(value)} {unit_to(unit, power)}"


def listing(items: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def unit_to(unit: str, power: int) -> str:
    return {1: unit, -1: f"per {unit}"}.get(power, f"({unit})^{power}" if " " in unit else f"{unit}^{power}")


class Phrase(NamedTuple):
    """The `noun` leads up to the `time`, if there is one. The value goes as `time_power` of time."""

    noun: str
    time: float | None = None
    scope: str = ""
    time_power: int = 0

    def words(self, unit: str | None) -> str:
        if self.time is None:
            return self.noun + self.scope
        bare = not unit and not self.noun.endswith("age")
        return f"{self.noun} {'the time ' * bare}{amount(self.time, unit)}{self.scope}"
