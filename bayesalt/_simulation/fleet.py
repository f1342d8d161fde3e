"""Failures among units in service."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._life.batch_curves import NewBatchCurve
from .._life.stressed import StressedLife
from .._support import checks
from .._support.errors import ModelError


class Fleet(NamedTuple):
    cohorts: list[tuple[int, float]]
    """The units and the age of each."""

    @classmethod
    def checked(cls, size: ArrayLike, age: ArrayLike) -> "Fleet":
        sizes = [checks.whole("size", value) for value in np.ravel(size).tolist()]
        ages = [checks.number("age", value) for value in np.ravel(age).tolist()]
        if not sizes or not ages or min(ages) < 0 or len({len(sizes), len(ages)} - {1}) > 1:
            raise ModelError(
                "`size` and `age` must have one entry for each cohort, and no age can be negative."
            )
        return cls(list(np.broadcast(sizes, ages)))  # type: ignore[arg-type]

    @property
    def units(self) -> int:
        return sum(units for units, _ in self.cohorts)

    def words(self, life: StressedLife, at: Any) -> str:
        return f"{self.units} units" + " from one new batch" * isinstance(life.at(at), NewBatchCurve)

    def failures(
        self,
        life: StressedLife,
        at: Any,
        params: dict[str, np.ndarray],
        by: ArrayLike,
        levels: dict[str, float],
        rng: np.random.Generator,
    ) -> dict[float, dict[str, Any]]:
        """By each further time: the mean, the quantiles at those `levels`, and the chance of any."""
        curve, rows = life.at(at), {}
        if life.batches and isinstance(curve, NewBatchCurve):
            sd = params[life.batches.sd.name]
            curve, params = (
                curve.within,
                params | {life.batches.current.name: sd * rng.standard_normal(len(sd))},
            )
        for horizon in (checks.positive("by", value) for value in np.ravel(by).tolist()):
            failures, mean, exposure = np.zeros(1), 0.0, np.zeros(1)
            for units, now in self.cohorts:
                with np.errstate(invalid="ignore"):
                    gain = curve.cumulative_hazard(now + horizon, params) - curve.cumulative_hazard(
                        now, params
                    )
                gain = np.nan_to_num(gain, nan=1e3).clip(0, 1e3)
                chance = -np.expm1(-gain)
                failures, mean = failures + rng.binomial(units, chance), mean + units * chance.mean()
                exposure = exposure + units * gain
            counts = {
                name: int(np.quantile(failures, p, method="inverted_cdf")) for name, p in levels.items()
            }
            rows[horizon] = {"mean": mean, **counts, "p_any": -np.expm1(-exposure).mean()}
        return rows
