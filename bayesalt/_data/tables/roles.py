"""Decides which column plays which role, and refuses to guess."""

from collections.abc import Mapping
from typing import Any

from ..._errors import DataError, unknown
from .header import RawTable
from .names import LOOKALIKES, ROLES, STRESS_WORDS, is_standard, key, role_of
from .numbers import is_number
from .status import looks_like_status


def assign_roles(table: RawTable, chosen: Mapping[str, Any], explicit_values: bool) -> dict[str, int]:
    """Each role's column. `chosen` gives a role a column's name, False for none, or None to look for one."""
    roles = {
        role: _named(table, role, name)
        for role, name in chosen.items()
        if name is not None and name is not False
    }
    if len(set(roles.values())) < len(roles):
        raise DataError(
            f"One column cannot have two roles, but {', '.join(roles)} name {len(set(roles.values()))} "
            "between them."
        )
    for role, opposite in (("status", "censored"), ("censored", "status")):
        name = table.names[roles[role]] if role in roles else ""
        if role_of(name) == opposite and key(name) not in ("status", "state") and not explicit_values:
            raise DataError(
                f"{role}={name!r} would read that column against its own heading. Pass "
                f"{opposite}={name!r}, or list the values that mean a failure in `failed_values`."
            )
    settled = {role for role, name in chosen.items() if name is not None}
    settled |= {"status", "censored"} if settled & {"status", "censored"} else set()
    settled |= {"lower", "upper"} if "time" in roles else {"time"} if "lower" in roles else set()
    taken = set(roles.values())
    for role in (role for role in ROLES if role not in settled):
        found = [i for i, name in enumerate(table.names) if role_of(name) == role and i not in taken]
        found = [i for i in found if is_standard(table.names[i])] or found
        if len(found) > 1:
            names = " and ".join(repr(table.names[i]) for i in found)
            raise DataError(
                f"The columns {names} could each be the {role}. Choose one, as in "
                f"{role}={table.names[found[0]]!r}."
            )
        if found:
            roles[role] = found[0]
    _drop_weak_times(table, roles, settled)
    if not roles.keys() & {"time", "lower", "upper"}:
        raise DataError(
            f"No column is called `time`. The columns are {table.names[:20]}: name the right one with "
            "time=..."
        )
    _refuse_lookalikes(table, roles, settled)
    return roles


def _named(table: RawTable, role: str, name: Any) -> int:
    for same in (
        lambda title: title == str(name),
        lambda title: title.casefold() == str(name).strip().casefold(),
        lambda title: key(title) == key(name),
    ):
        found = [i for i, title in enumerate(table.names) if same(title)]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(f"{role}={name!r} fits {len(found)} columns. Give them different headings.")
    raise DataError(unknown(f"column for `{role}`:", name, table.names))


def _drop_weak_times(table: RawTable, roles: dict[str, int], settled: set[str]) -> None:
    """Beside `time`, "left" is just a column; so is "age" beside `lower` and `upper`."""
    for strong, weak in ((("time",), ("lower", "upper")), (("lower", "upper"), ("time",))):
        if all(role in roles and is_standard(table.names[roles[role]]) for role in strong):
            for role in weak:
                if role in roles and role not in settled and not is_standard(table.names[roles[role]]):
                    del roles[role]


def _refuse_lookalikes(table: RawTable, roles: dict[str, int], settled: set[str]) -> None:
    known = settled | roles.keys()
    for name, cells in (
        column for i, column in enumerate(zip(table.names, table.columns)) if i not in roles.values()
    ):
        heading = key(name)
        if not known & {"status", "censored"} and "upper" not in roles:
            suspect = heading in LOOKALIKES["status"] or any(
                part in heading for part in ("cens", "status", "fail", "event")
            )
            innocent = "removed" in roles or STRESS_WORDS.search(heading) or _counts_rows(cells)
            if (suspect and len(set(cells)) <= 3 and set(cells) != {None}) or (
                looks_like_status(cells) and not innocent
            ):
                raise DataError(
                    f"The column {name!r} looks like a status, but its heading does not say which way "
                    f"round. Pass status={name!r} if 1 means failed, censored={name!r} if 1 means "
                    "survived, or status=False if every row is a failure."
                )
        for role in ("count", "removed", "entry"):
            if (
                role not in known
                and heading in LOOKALIKES[role]
                and all(map(is_number, cells))
                and not _counts_rows(cells)
            ):
                raise DataError(
                    f"The column {name!r} may be the `{role}`. Pass {role}={name!r} if it is, or "
                    f"{role}=False if not."
                )


def _counts_rows(cells: Any) -> bool:
    """Whether a column just numbers the rows."""
    return len(cells) > 2 and any(
        all(str(cell) == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1)
    )
