"""Progress bars for long runs."""

import sys
import time
from typing import Any

_PATIENCE = 2.0  # seconds


class Progress:
    """A bar on standard error. With `show=None` it appears only once a run has taken two seconds."""

    def __init__(self, total: int, label: str, show: bool | None, done: int = 0) -> None:
        self._due = time.monotonic() + (0 if show else _PATIENCE)
        self._total, self._label, self.done, self._allowed = total, label, done, show is not False
        self._bar: Any = None

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        if self._bar is not None:
            self._bar.total = max(self._total, self.done)
            self._bar.update(steps)
        elif self._allowed and time.monotonic() >= self._due:
            from tqdm import tqdm

            total = max(self._total, self.done)
            self._bar = tqdm(
                total=total, initial=self.done, desc=self._label, file=sys.stderr, mininterval=0.5
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
