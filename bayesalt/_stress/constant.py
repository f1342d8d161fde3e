"""Constant stress: one group at use stress and one accelerated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._numerics.arrays import Array
from .step import free_level
from .stress import Covariates, Level, Refuse, Stress, checked_column

_WORDS = {
    **dict.fromkeys(("0", "0.0", "false", "no", "use", "normal"), 0.0),
    **dict.fromkeys(("1", "1.0", "true", "yes", "accelerated", "stressed"), 1.0),
}


class ConstantStress(Stress):
    """Rows whose `column` is 1 (or true) ran accelerated from the start, and the others at use stress.

    With `acts_on="hazard"` the accelerated hazard is `accel` times the normal one; with "time" an
    accelerated unit ages `accel` times as fast.
    """

    column: str

    def __init__(self, column: str = "accelerated", acts_on: str = "hazard") -> None:
        self._set(
            column=checked_column(column), acts_on=_checks.choice("acts_on", acts_on, ("time", "hazard"))
        )

    @property
    def _parameters(self) -> tuple[str, ...]:
        return ("accel",)

    @property
    def _columns(self) -> tuple[str, ...]:
        return (self.column,)

    def _encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        flags = np.array([_WORDS.get(str(value).strip().lower(), -1.0) for value in columns[0].tolist()])
        rule = "Use 0 for use stress and 1 for accelerated. For measured levels use a law such as Arrhenius."
        refuse(self.column)(flags < 0, rule)
        return [flags]

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        # A step that comes at once for one group, and never for the other.
        return [np.where(covariates[0] == 1, 0.0, np.inf)], [{}, {"accel": 1.0}]

    def _held_level(self, at: Any) -> Level:
        return free_level(at, self._parameters)

    def _describe(self) -> str:
        effect = "ages accel times as fast" if self.acts_on == "time" else "has accel times the hazard"
        return f"{self!r}: the accelerated group {effect}"
