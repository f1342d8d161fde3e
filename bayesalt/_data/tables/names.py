"""What a column's heading says about its role."""

import re
import unicodedata
from typing import Any

_UNITS = (
    "h hr hrs hour hours d day days min mins minute minutes s sec secs second seconds ms week weeks "
    "month months y yr yrs year years cycle cycles km mile miles"
)
UNITS = frozenset(_UNITS.split())
_SYNONYMS = {
    "time": "times t life lifetime lifetimes age duration ttf failuretime failuretimes "
    "timetofailure survivaltime "
    "timetoevent eventtime testtime hours hrs days minutes seconds weeks months years cycles "
    "cyclestofailure hourstofailure",
    "status": "failed failure fail event state observed dead died isfailed",
    "censored": "suspended suspension survived iscensored rightcensored",
    "count": "counts qty quantity freq frequency numberofunits",
    "removed": "removals withdrawn withdrawals",
    "group_size": "",
    "lower": "left lowerbound lowerlimit lowertime timelower",
    "upper": "right upperbound upperlimit uppertime timeupper",
    "entry": "entrytime entryage truncation lefttruncation",
}
ROLES = tuple(_SYNONYMS)
_ROLE_OF = {
    word: role for role, words in _SYNONYMS.items() for word in (role.replace("_", ""), *words.split())
}

LOOKALIKES = {
    "status": frozenset(
        {"c", "cens", "censor", "censoring", "cen", "delta", "d", "flag", "indicator", "outcome", "result"}
    ),
    "count": frozenset(
        {"n", "num", "number", "units", "weight", "weights", "failures", "nfailed", "numberfailed"}
    ),
    "removed": frozenset({"r", "ri", "removal"}),
    "entry": frozenset({"start", "starttime", "enter"}),
}
"""Headings that often have the role but may not, so that the user has to say."""
STRESS_WORDS = re.compile(
    "accel|stress|group|batch|^lot|treat|level|profile|chamber|supplier|design|temp|volt|^arm$|covariate"
)


def key(heading: Any) -> str:
    """The heading without case, spacing, punctuation or a unit: "Time (h)" and "time_hours" give "time"."""
    text = unicodedata.normalize("NFKC", str(heading)).casefold()
    words = re.findall(r"[^\W_]+", re.sub(r"\([^)]*\)|\[[^\]]*\]", " ", text)) or re.findall(r"[^\W_]+", text)
    if len(words) > 1 and words[-1] in UNITS:
        words = words[: -2 if len(words) > 2 and words[-2] == "in" else -1]
    return "".join(words)


def role_of(heading: Any) -> str | None:
    return _ROLE_OF.get(key(heading)) if isinstance(heading, str) and len(heading) < 80 else None


def is_standard(heading: Any) -> bool:
    """Whether the heading is a role's own name, which outranks its synonyms."""
    return key(heading) == str(role_of(heading)).replace("_", "")
