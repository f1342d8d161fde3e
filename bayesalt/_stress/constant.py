"""Constant stress: one group at use stress and one accelerated."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from .._support import checks
from .._support.values import code
from .groups import label
from .step import free_level
from .stress import Covariates, Level, Refuse, Stress, checked_column

_WORDS = {
    **dict.fromkeys(("0", "0.0", "false", "no", "use", "normal"), 0.0),
    **dict.fromkeys(("1", "1.0", "true", "yes", "accelerated", "stressed"), 1.0),
}


class ConstantStress(Stress):
    """Rows whose `column` is 1 (or true) ran accelerated from the start, and the others at use stress.

    With `acts_on="hazard"` the accelerated hazard is `accel` times the normal one; with "time" an
    accelerated unit ages `accel` times as fast. For a column of any two labels, such as suppliers, `use`
    names the one at use stress.
    """

    column: str
    use: str | float | None

    def __init__(
        self, column: str = "accelerated", acts_on: str = "hazard", use: str | float | None = None
    ) -> None:
        self._set(use=use if use is None or isinstance(use, str) else checks.number("use", use))
        self._set(
            column=checked_column(column), acts_on=checks.choice("acts_on", acts_on, ("time", "hazard"))
        )

    @property
    def _parameters(self) -> tuple[str, ...]:
        return ("accel",)

    @property
    def _columns(self) -> tuple[str, ...]:
        return (self.column,)

    def _encode(self, columns: Sequence[np.ndarray], refuse: Callable[[str], Refuse]) -> list[np.ndarray]:
        if self.use is not None:
            return [self._other_than_use(columns[0], refuse(self.column))]
        flags = np.array([_WORDS.get(str(value).strip().lower(), -1.0) for value in columns[0].tolist()])
        rule = (
            "Use 0 for use stress and 1 for accelerated, or name the label at use stress with `use`. For "
            "measured levels use a law such as Arrhenius."
        )
        refuse(self.column)(flags < 0, rule)
        return [flags]

    def _other_than_use(self, values: np.ndarray, refuse: Refuse) -> np.ndarray:
        labels = np.array([label(value) for value in values.tolist()])
        others = labels != label(self.use)
        refuse(np.isin(labels, ["None", "nan"]), "Every row needs a label there.")
        if others.any():
            rule = f"ConstantStress takes two labels: {code(self.use)} for use stress, and one other."
            refuse(others & (labels != labels[others][0]), rule)
        return 1.0 * others

    def _schedule(self, covariates: Covariates) -> tuple[list[Array], list[Level]]:
        # A step that comes at once for one group, and never for the other.
        return [np.where(covariates[0] == 1, 0.0, np.inf)], [{}, {"accel": 1.0}]

    def _held_level(self, at: Any) -> Level:
        return free_level(at, self._parameters)

    def _describe(self) -> str:
        effect = "ages accel times as fast" if self.acts_on == "time" else "has accel times the hazard"
        return f"{self!r}: the accelerated group {effect}"
