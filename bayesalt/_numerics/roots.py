"""Solves many increasing equations at once."""

from collections.abc import Callable

import numpy as np

from .arrays import Array

_RANGE = 700.0  # of log x: all that a float can hold


def solve_increasing(
    function: Callable[[np.ndarray], tuple[Array, Array]], target: Array, guess: Array
) -> np.ndarray:
    """The x > 0 at which f(x) = `target`, where `function` gives log f'(x) and f(x) > 0.

    Newton's method on log f against log x, which is exact for a power law, kept inside a bracket.
    """
    with np.errstate(all="ignore"):
        goal, x = np.log(target), np.log(guess)
        low, high, last_move = np.array(-_RANGE), np.array(_RANGE), np.array(np.inf)
        for _ in range(200):
            log_slope, value = function(np.exp(x))
            gap = np.log(value) - goal
            low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
            newton = x - gap * np.exp(np.log(value) - log_slope - x)
            move = np.abs(newton - x)
            trusted = (newton >= low) & (newton <= high) & ((move < 0.9 * last_move) | (move < 1e-9))
            following = np.where(trusted, newton, (low + high) / 2)
            last_move, x = np.abs(following - x), following
            if not (last_move > 1e-11).any():
                break
        root = np.where(x > _RANGE - 1, np.inf, np.where(x < 1 - _RANGE, 0.0, np.exp(x)))
        return np.where(target <= 0, 0.0, np.where(np.isfinite(target), root, target))
