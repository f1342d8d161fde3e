"""The many ways of writing whether a unit failed."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import DataError

_FAILED = frozenset(
    {"f", "fail", "failed", "failure", "dead", "died", "event", "exact", "broken", "uncensored"}
)
_SURVIVED = frozenset(
    {
        "s",
        "c",
        "+",
        "suspended",
        "suspension",
        "susp",
        "censored",
        "right censored",
        "right-censored",
        "survived",
        "survivor",
    }
    | {"running", "alive", "removed", "withdrawn", "not failed", "unfailed"}
)
_TRUE = frozenset({"1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"})
_FALSE = frozenset({"0", "false", "no", "n", "falsch", "faux", "falso"})


def word(cell: Any) -> str:
    if isinstance(cell, numbers.Real | np.bool_):
        return f"{float(cell):g}"
    text = "" if cell is None else " ".join(str(cell).casefold().split()).lstrip("'")
    whole, _, decimals = text.replace(",", ".").partition(".")
    return whole if whole.isdecimal() and not decimals.strip("0") else text


def looks_like_status(cells: Sequence[Any]) -> bool:
    words = {word(cell) for cell in set(cells)} - {""}
    return (
        bool(words)
        and words <= _FAILED | _SURVIVED | _TRUE | _FALSE | {"x", "pass", "passed", "ok"}
        and words != {"c"}
    )


def _to_status(
    name: str, cells: Sequence[Any], rows: Sequence[Any], true_means_failed: bool, failed_values: Any
) -> np.ndarray:
    """1 for a failure and 0 for a survivor. Words such as "failed" mean the same under any heading."""
    spelled = {cell: word(cell) for cell in set(cells)}
    words = set(spelled.values())
    if failed_values is not None:
        chosen = {word(value) for value in np.atleast_1d(np.array(failed_values, dtype=object))}
        if not chosen & words:
            raise DataError(
                f"No cell of `{name}` is among the `failed_values` {failed_values!r}. It holds "
                f"{sorted(words)[:8]}."
            )
        meaning = {text: text in chosen for text in words - {""}}
    else:
        meaning = dict.fromkeys(_FAILED, True) | dict.fromkeys(_SURVIVED, False)
        meaning |= dict.fromkeys(_TRUE, true_means_failed) | dict.fromkeys(_FALSE, not true_means_failed)
        if "t" in words and not words & _SURVIVED:
            meaning["f"] = not true_means_failed
        elif "t" in words:
            del meaning["t"]
    for cell, row in zip(cells, rows) if words - meaning.keys() else ():
        if spelled[cell] not in meaning:
            raise DataError(
                f"`{name}` is {'missing' if cell is None else repr(cell)} in row {row}. Use 1/0, F/S, "
                "failed/suspended or true/false, or list the values that mean a failure in `failed_values`."
            )
    return np.array([meaning[spelled[cell]] for cell in cells], dtype=float)


def combined_status(
    columns: Mapping[str, tuple[str, Any]], rows: Sequence[Any], failed_values: Any
) -> np.ndarray | None:
    """The status from every column that gives one, a trailing "+" included. They must agree."""
    named = [role for role in ("status", "censored") if role in columns]
    statuses = [_to_status(*columns[role], rows, role == "status", failed_values) for role in named]
    if failed_values is not None and not statuses:
        raise DataError("`failed_values` needs a status column. Name it with status=...")
    for role, (name, cells) in columns.items():
        if role in named or isinstance(cells, np.ndarray):
            continue
        marked = np.array([isinstance(cell, str) and cell.endswith("+") for cell in cells])
        if marked.any() and role != "time":
            raise DataError(f'`{name}` ends in "+" in row {rows[int(marked.argmax())]}. Only a time can.')
        if marked.any():
            statuses.append(np.where(marked, 0.0, statuses[0] if statuses else 1.0))
    for other in statuses[1:]:
        for i in np.flatnonzero(other != statuses[0])[:1]:
            raise DataError(
                f"Row {rows[i]} is marked both as a failure and as a survivor. Correct it, or name one "
                "status column."
            )
    return statuses[0] if statuses else None
