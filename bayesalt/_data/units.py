"""Units, as headings give them."""

import re
import unicodedata
from collections.abc import Mapping

from .._support.errors import DataError

_DAYS = {
    "ms": 1 / 86_400_000,
    "s sec secs second seconds": 1 / 86_400,
    "min mins minute minutes": 1 / 1440,
    "h hr hrs hour hours": 1 / 24,
    "d day days": 1.0,
    "week weeks": 7.0,
    "month months": 365.25 / 12,
    "y yr yrs year years": 365.25,
}
DAYS_IN = {word: days for words, days in _DAYS.items() for word in words.split()}
_USAGE = "cycle cycles kilocycles megacycles kcycles km kilometres kilometers mile miles revolutions"
TIME_UNITS = frozenset([*DAYS_IN, *_USAGE.split()])
_TEMPERATURES = {
    "c": "C",
    "celsius": "C",
    "centigrade": "C",
    "k": "K",
    "kelvin": "K",
    "f": "F",
    "fahrenheit": "F",
}


def unit_of(heading: str) -> str | None:
    """The unit in "Time (h)", "time_hours", "Kelvin" or "temp °F", as it is written."""
    text = str(heading).strip()
    if found := re.search(r"[(\[]\s*([^()\[\]]{1,16}?)\s*[)\]]\s*$", text):
        return (
            found[1] if len(re.findall(r"[^\W\d]{4,}", found[1])) < 2 and not found[1].isdecimal() else None
        )
    words = re.findall(r"[°º]?[^\W_]+|[\u2103\u2109]", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text))
    for word in [*words[-1:], *words[:1]]:
        known = word.casefold() in TIME_UNITS or temperature_unit(word)
        # A lone letter is a name, unless it follows one.
        if known and (len(word) > 1 or not word.isascii() or (len(words) > 1 and word is words[-1])):
            return word.casefold() if word.casefold() in TIME_UNITS else word
    return None


def temperature_unit(unit: str | None) -> str | None:
    """One of "C", "K" or "F", if the unit is a temperature's."""
    text = unicodedata.normalize("NFKC", str(unit).replace("º", "°")).casefold()
    return _TEMPERATURES.get(re.sub(r"°|deg(rees?)?\.?|[\s_]", "", text))


def common_time_unit(units: Mapping[str, str | None]) -> str | None:
    """The first of the units that are known. Nothing is converted, so they must agree."""
    for source, unit in units.items():
        if unit is not None and not (isinstance(unit, str) and unit.strip()):
            raise DataError(f'`{source}` must be the name of a unit, such as "h", not {unit!r}.')
    known = [(source, unit.strip()) for source, unit in units.items() if unit]
    sizes = [(source, unit, DAYS_IN[unit.casefold()]) for source, unit in known if unit.casefold() in DAYS_IN]
    for source, unit, size in sizes[1:]:
        if size != sizes[0][2]:
            raise DataError(
                f"The unit of time is {sizes[0][1]!r} for {sizes[0][0]}, but {unit!r} for {source}. "
                "Times are not converted: give them all in one unit."
            )
    return known[0][1] if known else None
