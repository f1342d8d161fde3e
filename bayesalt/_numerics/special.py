"""`scipy.special`, imported on first use to keep `import bayesalt` quick."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    from scipy import special

    globals()[name] = getattr(special, name)
    return globals()[name]
