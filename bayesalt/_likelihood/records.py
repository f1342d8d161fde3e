"""`Records`: the numeric form of one test, or of an ensemble of simulated ones."""

from typing import NamedTuple

import numpy as np

from .._data.contents import Contents
from .._life.stressed import StressedLife
from .._numerics.arrays import map_arrays, of_tests


class Records(NamedTuple):
    """Arrays of shape (rows, tests), or (rows, 1) for what all the tests share.

    `failed` groups failed in (lower, upper], or at that time if the two are equal. Groups are
    `withdrawn` only on rows where they are equal.
    """

    lower: np.ndarray
    upper: np.ndarray
    failed: np.ndarray
    withdrawn: np.ndarray
    group_size: np.ndarray
    entry: np.ndarray
    covariates: list[np.ndarray]

    @property
    def tests(self) -> int:
        return self.lower.shape[1]

    def rows(self, index: np.ndarray) -> "Records":
        return map_arrays(lambda array: array[index], self)

    def by_stress(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct rows of `more` and the covariates; the first row with each; and each row's kind."""
        table = np.hstack([*more, *self.covariates])
        kinds, first, index = np.unique(table, axis=0, return_index=True, return_inverse=True)
        return kinds, first, index.ravel()

    def pooled(self) -> "Records":
        """One test's observations in a form that does not depend on how its table was spelled or ordered."""
        kinds, _, index = self.by_stress(self.upper, self.lower, self.failed > 0, self.group_size, self.entry)
        upper, lower, _, group_size, entry, *covariates = kinds.T[:, :, None]
        failed, withdrawn = (
            np.bincount(index, counts[:, 0])[:, None] for counts in (self.failed, self.withdrawn)
        )
        return Records(lower, upper, failed, withdrawn, group_size, entry, covariates)

    def take(self, tests: np.ndarray) -> "Records":
        return of_tests(self, tests)

    def as_points(self) -> "Records":
        """With each failure in an interval put at its end."""
        return self._replace(lower=self.upper)

    def one_of_each(self) -> "Records":
        """With one group on each row of the observations."""
        return self._replace(failed=np.sign(self.failed), withdrawn=np.sign(self.withdrawn))

    def test(self, index: int) -> "Records":
        """One test of an ensemble, without the padding."""
        one = of_tests(self, slice(index, index + 1))
        used = (one.failed + one.withdrawn)[:, 0] > 0
        return one if used.all() else one.rows(used)


def stacked(parts: list[Records]) -> Records:
    """The rows of the parts, one after another."""
    if len(parts) == 1:
        return parts[0]
    *arrays, covariates = zip(*parts)
    return Records._make([*map(np.concatenate, arrays), list(map(np.concatenate, zip(*covariates)))])


def observations(contents: Contents, life: StressedLife) -> tuple[Records, np.ndarray]:
    """Records whose rows each hold groups with one and the same fate, and the data row of each."""
    values = contents.standard
    failure = np.isfinite(values["upper"])
    end = np.where(failure, values["upper"], values["lower"])
    source, is_removal = np.nonzero(np.column_stack([values["count"], values["removed"]]))
    removal = is_removal.astype(bool)
    count = np.where(removal, values["removed"][source], values["count"][source])
    failed = count * (failure[source] & ~removal)
    records = Records(
        np.where(removal, end[source], values["lower"][source]),
        end[source],
        failed,
        count - failed,
        values["group_size"][source],
        values["entry"][source],
        [column[source] for column in life.covariates(contents.column, contents.row_name)],
    )
    return map_arrays(lambda array: array[:, None], records), source


def merged(records: Records, source: np.ndarray) -> Records:
    """Observations with each removal put back on its failure's row, so that it costs no second row."""
    exact = (records.lower == records.upper)[:, 0]
    repeat = np.r_[False, (source[1:] == source[:-1]) & exact[:-1]]
    withdrawn = records.withdrawn.copy()
    withdrawn[np.flatnonzero(repeat) - 1] += withdrawn[repeat]
    return records._replace(withdrawn=withdrawn).rows(~repeat)
