"""The ways to straighten a posterior's ridge, and which to try first."""

import math
from typing import Literal, NamedTuple

import numpy as np

from .._analysis.numeric import Problem
from .._likelihood.batched import Likelihood
from .._numerics.arrays import Array
from .anchor import Anchor, anchor_of
from .ridge import Chart, Line

_MANY_FAILURES = 25
_VAGUE_SHAPE_PRIOR = 6.0  # the default's width is 4
_WIDE_STRESS_PRIOR = 4.0  # in the log of the acceleration across the test


class Straightening(NamedTuple):
    """The `pivot` is the parameter that gives way to the cumulative hazard in the data.

    With `stress`, the stress parameters are measured in spreads of log life.
    """

    pivot: Literal["multiplier", "scale", None]
    stress: bool = False


def events(likelihood: Likelihood, name: str) -> Array:
    """The failures whose hazard `name` multiplies, for each test."""
    counts = likelihood.factor_failures.get(name, likelihood.failures)
    return counts if likelihood.tests > 1 else counts[0]


def is_conjugate(problem: Problem, name: str) -> bool:
    trial = {**dict.fromkeys(problem.free, np.ones(1)), **problem.fixed}
    power = problem.law.family._multiplier_power(trial) if name == problem.multiplier else 1
    form = problem.priors[name]._gamma_form(power)
    return form is not None and bool(form[0] + np.min(events(problem.likelihood, name)) > 0)


def _prior_width(problem: Problem, name: str) -> float:
    """About two standard deviations of the prior, on the parameter's line."""
    prior = problem.priors[name]
    if not prior.proper:
        return math.inf
    with np.errstate(divide="ignore"):
        low, high = line_of(problem, name).position(prior.quantile([0.16, 0.84]))
    return float(high - low) if low > -math.inf else math.inf


def line_of(problem: Problem, name: str) -> Line:
    return Line.like(problem.coordinates([name], True).axes[name], problem.law.is_positive(name))


def is_loose(problem: Problem, name: str | None) -> bool:
    """Whether the data say more of the parameter than its prior does. If not, there is no ridge."""
    failures = np.min(problem.likelihood.failures)
    return bool(name in problem.free and failures and _prior_width(problem, str(name)) > 2 / failures**0.5)


def _is_sparse(problem: Problem) -> bool:
    """Whether the data are likely to leave the shapes unsure enough to bend the ridge."""
    records, failures = problem.records, np.median(problem.likelihood.failures)
    survivors = np.median((records.group_size * (records.failed + records.withdrawn)).sum(axis=0)) - failures
    return bool(problem.likelihood.has_intervals or failures < _MANY_FAILURES or survivors > 5 * failures)


def may_branch(problem: Problem) -> bool:
    """With two shapes and a vague prior, a thin ridge towards a simpler law can branch off the body."""
    roles = problem.law.family.parameters
    shapes = [name for name in problem.free if roles.get(name) in ("shape", "real")]
    return len(shapes) > 1 and any(_prior_width(problem, name) > _VAGUE_SHAPE_PRIOR for name in shapes)


def straightenings(problem: Problem, integrate: bool) -> list[Straightening]:
    """Those that apply, the most promising first. The last is to leave the ridge as it is."""
    family, multiplier = problem.law.family, problem.law.family._multiplier
    exact = integrate and problem.multiplier is not None and is_conjugate(problem, problem.multiplier)
    has_shapes = len(set(problem.free) & set(family.parameters)) > 1
    sparse = has_shapes and _is_sparse(problem)
    scales_stress = has_shapes and problem.law.stress.acts_on == "time" and bool(_loose_stress(problem))
    stress_choices = [sparse, not sparse] if scales_stress else [False]

    by_multiplier, by_scale = [], []
    if exact or is_loose(problem, multiplier):
        choices = stress_choices if multiplier == family._scale else [False]
        by_multiplier = [Straightening("multiplier", stress) for stress in choices]
    if has_shapes and is_loose(problem, family._scale) and not (exact and multiplier == family._scale):
        by_scale = [Straightening("scale", stress) for stress in stress_choices]
    plain = [] if exact else [Straightening(None)]
    # A scale that multiplies the hazard has the better coordinate of the two. Beside two shapes, a
    # multiplier leaves the ridge between the scale and the other shape bent.
    if multiplier != family._scale and (
        (sparse and not exact) or (multiplier and len(family.parameters) > 2)
    ):
        return by_scale + by_multiplier + plain
    return by_multiplier + (by_scale + plain if sparse else plain + by_scale)


def in_logs(problem: Problem, integrate: bool) -> Straightening:
    """The way that straightens no more than a multiplier which separates from the likelihood."""
    name = problem.multiplier
    if name and integrate and is_conjugate(problem, name):
        return Straightening("multiplier")
    loose = name and problem.priors[name].support == (0, math.inf) and is_loose(problem, name)
    return Straightening("multiplier" if loose else None)


def _loose_stress(problem: Problem) -> list[str]:
    free = (name for name in problem.law.stress._parameters if name in problem.free)
    return [name for name in free if _prior_width(problem, name) > _WIDE_STRESS_PRIOR]


def chart_of(
    problem: Problem, way: Straightening, names: list[str], by_inverse: bool, anchor: Anchor | None = None
) -> Chart:
    """The chart over `names`. The scale comes last among its lines, as it follows from all the rest."""
    family = problem.law.family
    straight = _loose_stress(problem) * way.stress + [str(family._scale)] * (way.pivot == "scale")
    lines = {name: line_of(problem, name) for name in straight}
    anchor = anchor or anchor_of(problem) if lines else None
    return Chart(family, problem.coordinates(names, True).axes, problem.fixed, lines, anchor, by_inverse)
