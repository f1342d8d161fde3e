"""Keeps a job's temporary arrays from being handed back to the system, one by one.

Dask starts its workers with a setting of glibc's that does so, and every array then costs fresh pages. That
makes a study about three times as slow.
"""

import contextlib
import ctypes
import os
import platform
from collections.abc import Iterator

_TRIM, _MMAP = -1, -3  # mallopt's names for the two thresholds
_ROOMY, _DEFAULT_MMAP = 32 * 2**20, 128 * 2**10


@contextlib.contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """The worker's own settings hold again afterwards."""
    trim, mmap = (os.environ.get(f"MALLOC_{name}_THRESHOLD_", "") for name in ("TRIM", "MMAP"))
    if not trim.isdecimal() or int(trim) >= _ROOMY or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_TRIM, 2 * _ROOMY)
    libc.mallopt(_MMAP, _ROOMY)
    try:
        yield
    finally:
        libc.mallopt(_TRIM, int(trim))
        libc.mallopt(_MMAP, int(mmap) if mmap.isdecimal() else _DEFAULT_MMAP)
