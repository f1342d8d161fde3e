"""Refuses a posterior that does not integrate, before any sampling."""

import math
from typing import NoReturn

import numpy as np

from .._analysis.numeric import Problem
from .._numerics.differences import Function
from .._numerics.newton import maximise
from .._support.errors import ModelError
from .density import Target

_DISTANCES = (4, 8, 16, 32, 64)
_NEGLIGIBLE = 60.0  # a fall in log density after which a tail cannot matter
_LEAST_FALL = 0.9  # a density that goes as 1 / z falls by only log 2 when z doubles
_FARTHEST_USE = 1000


def require_proper(target: Target) -> None:
    """Raise `ModelError`, naming the priors to change, unless the posterior is a distribution."""
    problem = target.problem
    for name, (middle, width) in problem.stress_spread.items():
        if abs(middle) > _FARTHEST_USE * width and name in problem.free:
            raise ModelError(
                f"The `use` stress lies {abs(middle) / width:.0f} times the tested range away from the "
                "data, so life there is beyond the range of floating point. Choose a `use` near the "
                "tested stresses."
            )
    improper = [name for name in problem.free if not problem.priors[name].proper]
    if improper:
        _check_stress_levels(problem, improper)
        _check_family(problem, improper)
        _check_tails(target.unbent, [name for name in improper if name in target.unbent.names])


def _refuse(problem: Problem, names: list[str], reason: str) -> NoReturn:
    priors = ", ".join(f"{name} ~ {problem.priors[name]!r}" for name in names)
    name = names[-1]
    example = "LogNormal.from_range(low, high)" if problem.law.is_positive(name) else "Normal(mean, sd)"
    example = "Gamma(2, 0.5, lower=1)" if name in problem.law.free_factors else example
    raise ModelError(
        f"The posterior is improper with {priors}: {reason}. Give a proper prior, such as "
        f'priors={{"{name}": {example}}}.'
    )


def _is_open(problem: Problem, name: str, direction: int) -> bool:
    low, high = problem.priors[name].support
    return high == math.inf if direction > 0 else low == (0 if problem.law.is_positive(name) else -math.inf)


def _check_stress_levels(problem: Problem, improper: list[str]) -> None:
    law, records = problem.law, problem.records
    if not set(improper) & set(law.free_factors):
        return
    window = law.window(0.0, records.upper, records.covariates)
    for name in (name for name in improper if name in law.free_factors):
        if not (window.level[name] * records.failed).any() and _is_open(problem, name, -1):
            _refuse(problem, [name], "no unit failed under that stress, so nothing keeps the factor from 0")
        if not any(np.any(piece.duration) for piece in window.during if name in piece.level):
            _refuse(problem, [name], "no unit ran under that stress")


def _check_family(problem: Problem, improper: list[str]) -> None:
    family, records = problem.law.family, problem.records
    for limit, directions in family.limits.items():
        if all(name in improper and _is_open(problem, name, way) for name, way in directions.items()):
            _refuse(
                problem, list(directions)[::-1], f"the likelihood stays level as the family tends to {limit}"
            )
    shapes = [n for n in improper if family.parameters.get(n) == "shape" and n != family._multiplier]
    located = records.failed[records.lower > records.entry].sum()
    if shapes and located < len(improper):
        names = [name for name in improper if name not in shapes] + shapes
        _refuse(problem, names, f"{located:.0f} located failure(s) cannot settle {len(improper)} parameters")


@np.errstate(all="ignore")
def _check_tails(target: Target, names: list[str]) -> None:
    """Follow each improper coordinate outwards along the crest, and see that the marginal density falls."""
    if not names:
        return
    problem, mode = target.problem, target.peaks.position[:, 0]
    loose = [target.names.index(name) for name in names]

    def holding(held: np.ndarray, moving: np.ndarray) -> Function:
        """The target over the `moving` coordinates of each member; `held` gives its other ones."""

        def density(z: np.ndarray) -> np.ndarray:
            full = np.repeat(held[:, None, :], z.shape[1], axis=1)
            np.put_along_axis(full, np.broadcast_to(moving[:, None, :], z.shape), z, axis=0)
            return target(full)

        return density

    def culprits(move: np.ndarray) -> list[str]:
        return [name for name, i in zip(names, loose) if abs(move[i]) >= 0.2 * np.abs(move[loose]).max()]

    reason = "the data leave a direction in which the likelihood does not fall away"
    if problem.law.stress._parameters:
        reason += " (are there failures at enough stress levels?)"
    if not target.peaks.verified[0]:
        along = holding(mode[:, None], np.array(loose)[:, None])
        found = maximise(lambda _: along, mode[loose, None], problem.size)
        if not found.verified[0]:
            move = np.zeros(len(mode))
            move[loose] = found.root[0][:, np.linalg.norm(found.root[0], axis=0).argmax()]
            _refuse(problem, culprits(move), reason)

    index, way = np.repeat(loose, 2), np.tile([-1.0, 1.0], len(loose))
    others = np.array([[j for j in loose if j != i] for i in index], dtype=int).T
    position = np.tile(mode[:, None], len(index))
    height = np.full(len(index), target.peaks.value[0])
    if not len(others):
        # With no crest to follow, one look at both far ends nearly always settles it.
        ends = position + np.eye(len(mode))[:, index] * way * _DISTANCES[-1]
        if (target(ends) < height - _NEGLIGIBLE).all():
            return
    for distance in _DISTANCES:
        position = 2 * position - mode[:, None]
        position[index, np.arange(len(index))] = mode[index] + way * distance
        crest = maximise(
            lambda some, at=position, free=others: holding(at[:, some], free[:, some]),  # type: ignore[misc]
            np.take_along_axis(position, others, axis=0),
            problem.size,
            tolerance=0.1,
        )
        np.put_along_axis(position, others, crest.position, axis=0)
        marginal = crest.value + np.where(crest.verified, np.linalg.slogdet(crest.root)[1], 0)
        fall, alive = height - marginal, crest.value > target.peaks.value[0] - _NEGLIGIBLE
        if not alive.any():
            return
        index, way, others, position = index[alive], way[alive], others[:, alive], position[:, alive]
        height, fall = marginal[alive], fall[alive]
    for member in np.flatnonzero(fall < _LEAST_FALL):
        _refuse(problem, culprits(position[:, member] - mode), reason)
