"""`Provenance`: what a file said besides its numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Provenance(NamedTuple):
    """A saved fit holds it as a JSON list, so fields may only be added at the end."""

    time_unit: str | None = None
    read_as: Sequence[Sequence[str]] = ()
    """Each heading that was used, and as what."""
    units: Mapping[str, str] | None = None
    """Of the further columns whose headings, or the row under them, gave one."""
    doubts: Sequence[str] = ()
    """The warnings that reading gave."""
