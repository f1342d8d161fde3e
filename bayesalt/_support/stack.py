"""The one module that knows which PyMC and ArviZ are installed. It imports them only when asked."""

import contextlib
import functools
import importlib
import importlib.metadata
import logging
import platform
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from .version import __version__

_REPORTED = ("numpy", "scipy", "pymc", "pytensor", "nutpie", "arviz")


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence other libraries' warnings and log lines. We diagnose the results ourselves."""
    loggers = [logging.getLogger(name) for name in ("pymc", "pytensor", "arviz")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels):
                logger.setLevel(level)


@functools.cache
def _imported(name: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ 0.23 announces its successor once a day
        return importlib.import_module(name)


def pymc() -> Any:
    return _imported("pymc")


def double_precision() -> Any:
    """A context in which PyTensor builds graphs in float64, whatever the user's `floatX`."""
    return _imported("pytensor").config.change_flags(floatX="float64")


def nutpie() -> Any:
    return _imported("nutpie")


def arviz_arrays() -> Any:
    """ArviZ's routines on plain arrays, which are the same on both stacks."""
    return _imported("arviz_stats.base").array_stats


def inference_data(groups: Mapping[str, Any]) -> Any:
    """Datasets as the container that the installed ArviZ takes."""
    if importlib.metadata.version("arviz").startswith("0."):
        return _imported("arviz").InferenceData(**groups)
    return _imported("xarray").DataTree.from_dict(dict(groups))


def add_groups(container: Any, groups: Mapping[str, Any]) -> None:
    """In place of any that it has under those names."""
    if hasattr(container, "extend"):
        container.extend(inference_data(groups), join="right")
        return
    for name, dataset in groups.items():
        container[name] = dataset


@functools.cache
def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    found = {"bayesalt": __version__, "python": platform.python_version()}
    for name in _REPORTED:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found
