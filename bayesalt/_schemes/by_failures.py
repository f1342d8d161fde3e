"""Schemes that withdraw units at failures."""

import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._support import checks
from .._support.errors import ModelError
from .by_time import failures_until
from .notation import MOST_FAILURES, compress_removals, expand_removals
from .scheme import Clock, Outcome, Scheme, join


def _run(n: int, removals: np.ndarray, spacings: np.ndarray, clock: Clock) -> Outcome:
    """The exposure between failures is exponential, at a rate equal to the number still on test."""
    on_test = n - np.cumsum(removals + 1, axis=0) + removals + 1
    time = clock.time(np.cumsum(spacings / on_test, axis=0))
    return Outcome(time, time, np.ones_like(time), np.broadcast_to(removals, time.shape))


def _checked_failures(n: int, m: int) -> int:
    m = checks.whole("m", m)
    if m > MOST_FAILURES:
        raise ModelError(f"A scheme can wait for at most {MOST_FAILURES:,} failures, not {m:,}.")
    if m > n:
        raise ModelError(f"`m` is {m} but only n = {n} are on test. `m` counts the failures to wait for.")
    return m


class PlannedRemovals(Scheme, abstract=True):
    """A scheme that plans `removed[i]` withdrawals for the i-th of `m` failures."""

    removed: tuple[int, ...]
    m: int

    def _set_removals(self, removed: Iterable[float] | str, group_size: int) -> None:
        listed = expand_removals(removed) if isinstance(removed, str) else removed
        counts = tuple(checks.whole("removed", r, least=0) for r in listed) if np.iterable(listed) else ()
        if not counts:
            raise ModelError("`removed` must list one count for each failure, such as [5, 0, 0, 2].")
        self._set_size(len(counts) + sum(counts), group_size)
        self._set(removed=counts, m=len(counts))

    @property
    def _fixed_failures(self) -> int:
        return self.m

    def _spelled(self) -> dict[str, Any]:
        takes_removals = "removed" in inspect.signature(type(self)).parameters
        return {"removed": compress_removals(self.removed)} if takes_removals else {}

    def _simulate(self, clock: Clock, tests: int, rng: np.random.Generator) -> Outcome:
        removals = np.array(self.removed, dtype=float)[:, None]
        return _run(self.n, removals, rng.standard_exponential((self.m, tests)), clock)


class Progressive(PlannedRemovals):
    """Progressive Type-II censoring: `removed[i]` units are withdrawn at the i-th failure.

    With `group_size` above 1 it is progressive first-failure censoring, and the counts are of groups.

    Examples
    --------
    >>> Progressive("(15, 0*14)") == Progressive.pattern(30, 15, "first")
    True
    """

    def __init__(self, removed: Iterable[float] | str, group_size: int = 1) -> None:
        self._set_removals(removed, group_size)

    @classmethod
    def pattern(cls, n: int, m: int, where: str = "last", group_size: int = 1) -> "Progressive":
        """All n - m removals at the "first", "middle" or "last" failure, or "spread" evenly."""
        n = checks.whole("n", n)
        m = _checked_failures(n, m)
        if checks.choice("removal pattern", where, ("first", "middle", "last", "spread")) == "spread":
            return cls(np.diff([-(-i * (n - m) // m) for i in range(m + 1)]), group_size)
        position = {"first": 0, "middle": m // 2, "last": m - 1}[where]
        return cls([n - m if i == position else 0 for i in range(m)], group_size)


class TypeII(PlannedRemovals):
    """Type-II censoring: `n` on test, stopped at the `m`-th failure."""

    def __init__(self, n: int, m: int, group_size: int = 1) -> None:
        self._set_removals(Progressive.pattern(n, m).removed, group_size)


class Complete(PlannedRemovals):
    """No censoring: all `n` run until they fail."""

    def __init__(self, n: int, group_size: int = 1) -> None:
        self._set_removals([0] * _checked_failures(checks.whole("n", n), n), group_size)


class AdaptiveProgressive(PlannedRemovals):
    """Adaptive progressive Type-II censoring (Ng, Kundu and Chan, 2009).

    The planned removals are made until the time `threshold`. After it nothing is withdrawn before the
    last failure, which ends the test as soon as possible.
    """

    threshold: float

    def __init__(self, removed: Iterable[float] | str, threshold: float, group_size: int = 1) -> None:
        self._set_removals(removed, group_size)
        self._set(threshold=checks.positive("threshold", threshold))

    def _simulate(self, clock: Clock, tests: int, rng: np.random.Generator) -> Outcome:
        spacings = rng.standard_exponential((self.m, tests))
        planned = _run(self.n, np.array(self.removed, dtype=float)[:, None], spacings, clock)
        # The test follows the plan up to the first failure past the threshold.
        removals = np.where(planned.lower <= self.threshold, planned.withdrawn, 0.0)
        removals[-1] += self.n - self.m - removals.sum(axis=0)
        return _run(self.n, removals, spacings, clock)


class BinomialRemovals(Scheme):
    """Progressive Type-II censoring with random removals.

    At each failure, each of the n - m spare units that remain is withdrawn with probability `p`.
    Those left go at the `m`-th failure.
    """

    m: int
    p: float

    def __init__(self, n: int, m: int, p: float, group_size: int = 1) -> None:
        self._set_size(n, group_size)
        self._set(m=_checked_failures(self.n, m), p=checks.number("p", p))
        if not 0 <= self.p <= 1:
            raise ModelError(f"`p` is a probability and must lie from 0 to 1, not {self.p:g}.")

    @property
    def _fixed_failures(self) -> int:
        return self.m

    def _simulate(self, clock: Clock, tests: int, rng: np.random.Generator) -> Outcome:
        chances = (1 - self.p) ** np.arange(self.m)
        chances[:-1] *= self.p
        removals = rng.multinomial(self.n - self.m, chances, size=tests).T.astype(float)
        return _run(self.n, removals, rng.standard_exponential((self.m, tests)), clock)


class Hybrid(Scheme):
    """Hybrid censoring: stop at the `m`-th failure or the time `end`.

    `stop="first"` stops at whichever comes first (Type-I hybrid); `stop="last"` waits for both
    (Type-II hybrid).
    """

    m: int
    end: float
    stop: str

    def __init__(self, n: int, m: int, end: float, stop: str = "first", group_size: int = 1) -> None:
        self._set_size(n, group_size)
        self._set(m=_checked_failures(self.n, m), end=checks.positive("end", end))
        self._set(stop=checks.choice("stopping rule", stop, ("first", "last")))

    def _simulate(self, clock: Clock, tests: int, rng: np.random.Generator) -> Outcome:
        first = _run(self.n, np.zeros((self.m, 1)), rng.standard_exponential((self.m, tests)), clock)
        last = first.lower[-1:]
        if self.stop == "first":
            time, end = np.minimum(first.lower, self.end), np.minimum(last, self.end)
            parts = [Outcome(time, time, 1.0 * (first.lower <= self.end), first.withdrawn)]
        else:
            end = np.maximum(last, self.end)
            parts = [first, failures_until(last, end, np.full(tests, self.n - self.m), clock, rng)]
        survivors = self.n - sum(part.failed.sum(axis=0) for part in parts)
        return join([*parts, Outcome(end, end, np.zeros(1), np.asarray(survivors))], tests)
