"""Catches slips in a user's family before they become wrong estimates."""

import functools

import numpy as np

from .._numerics.arrays import NUMPY
from .._numerics.roots import solve_increasing
from .._support.errors import ModelError
from .family import Family


@functools.lru_cache(maxsize=64)
def check_family(family: Family) -> None:
    """Raise unless the family's parts agree with each other at a trial point."""

    def require(got: np.ndarray, expected: np.ndarray, problem: str) -> None:
        if not np.allclose(got, expected, rtol=1e-4, atol=0):
            raise ModelError(f"The family {family.name!r} is inconsistent: {problem}")

    typical = family._typical(1.0)
    params = {name: np.float64(1.1 * typical[name] + 0.13 * (i + 1)) for i, name in enumerate(typical)}
    levels = np.array([0.05, 0.5, 2.0])
    with np.errstate(all="ignore"):
        pair = family._hazards(NUMPY, levels, params)
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"`hazards` of {family.name!r} must return two things: log h(t) and H(t).")
        t = solve_increasing(lambda age: family._hazards(NUMPY, age, params), levels, np.array(1.0))
        log_hazard, cumulative = family._hazards(NUMPY, t, params)
        require(cumulative, levels, "H(t) must rise from 0 without limit. Return log h(t), then H(t).")
        above, below = (family._hazards(NUMPY, t * (1 + step), params)[1] for step in (1e-5, -1e-5))
        slope = (above - below) / (2e-5 * t)
        require(np.exp(log_hazard), slope, "h(t) is not the derivative of H(t). Check both formulas.")
        require(family._age_at(levels, params), t, "`inverse` does not undo H(t).")
        if family.log_density is not None:
            density = np.exp(family.log_density(NUMPY, t, **family._own(params)))
            require(density, np.exp(log_hazard - cumulative), "`log_density` is not log h(t) - H(t).")
        if (name := family._multiplier) is not None:
            doubled = family._hazards(NUMPY, t, {**params, name: 2 * params[name]})[1]
            expected = cumulative * 2.0 ** family._multiplier_power(params)
            require(doubled, expected, f"H(t) is not proportional to the `multiplier` {name}.")
        if family._stretches:
            stretched = family._hazards(NUMPY, 3 * t, family._stretched(params, np.log(3)))[1]
            problem = "its roles do not match how it changes with the unit of time. Mend them, or pass "
            require(stretched, cumulative, problem + "unit_free=False.")
