"""NUTS on a PyMC model that is compiled once for each structure.

Data, prior constants and the scaling of the coordinates all enter as `pm.Data`, so a refit only swaps
them. The coordinates are standardised at the mode, which also makes the unit of time irrelevant.
"""

import contextlib
import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._analysis.numeric import Problem
from .._coordinates.anchor import Anchor
from .._coordinates.choice import Straightening, line_of
from .._coordinates.coordinates import Axis
from .._coordinates.ridge import Chart, Line
from .._lifetimes.family import Family
from .._likelihood.terms import (
    as_points,
    interval_rows,
    interval_terms,
    intervals_of,
    point_rows,
    point_terms,
    points_of,
)
from .._numerics.arrays import map_arrays, pytensor_namespace
from .._numerics.threads import single_threaded
from .._posterior.density import Target
from .._priors import ForeignPrior
from .._samplers.mixture import Mixture
from .._samplers.run import Run
from .._samplers.tuning import tune
from .._support import checks
from .._support.errors import EstimationError
from .._support.progress import Progress
from .._support.stack import double_precision, nutpie, pymc, quiet


class NutsOptions(NamedTuple):
    sampler: str = "nutpie"
    tune: int = 1000
    target_accept: float = 0.9
    most_depth: int = 10

    @classmethod
    def checked(cls, sampler: Any, tune: Any, target_accept: Any) -> "NutsOptions":
        sampler = checks.choice("nuts_sampler", sampler, ("nutpie", "pymc"))
        return cls(sampler, checks.whole("tune", tune), checks.probability("target_accept", target_accept))


@dataclass(frozen=True)
class _Structure:
    """All that the graph depends on. Equal structures share one compiled model."""

    family: Family
    signature: str
    foreign: tuple[ForeignPrior, ...]
    problem: Problem = field(compare=False)
    inputs: dict[str, Any] = field(compare=False)


def _numbers(entries: Iterable[Any]) -> list[np.ndarray | None]:
    return [None if x is None else np.array(x, dtype=float).reshape(()) for x in entries]


def _rows(tree: Any) -> Any:
    return map_arrays(lambda array: array[..., 0], tree)


def _inputs(target: Target, mixture: Mixture) -> dict[str, Any]:
    """Every number that the graph reads, as nested arrays."""
    problem, chart = target.problem, target.chart
    scalars: dict[str, Mapping[str, Iterable[Any]]] = {
        "axes": chart.axes,
        "lines": chart.lines,
        "priors": {name: problem.priors[name]._constants for name in problem.free},
        "fixed": {name: (value,) for name, value in problem.fixed.items()},
    }
    constants: dict[str, Any] = {"centre": mixture.mean, "root": mixture.root}
    for group, entries in scalars.items():
        constants[group] = {name: _numbers(each) for name, each in entries.items()}
    inputs = {"constants": constants}
    kinds: list[Any] = [("points", point_rows, points_of, problem.records)]
    kinds += [("intervals", interval_rows, intervals_of, problem.records)]
    if target.straightened and problem.likelihood.has_intervals:
        kinds += [("pointed", point_rows, points_of, as_points(problem.records))]
    for name, rows, terms, records in kinds:
        if rows(records).any():
            inputs[name] = _rows(terms(problem.law, records.rows(rows(records))))
    if anchor := chart.anchor:
        inputs["anchor"] = _rows((anchor.history, anchor.shares))
        centres = dict(zip(anchor.centres, _numbers(anchor.centres.values())))
        constants["anchor"] = (*_numbers([anchor.cumulative_hazard]), centres)
    # One graph serves a multiplier that is straightened and one that is not, so new priors need no compiling.
    unbounded = problem.multiplier and problem.priors[problem.multiplier].support == (0, math.inf)
    if target.straightened or (unbounded and target.way == Straightening(None)):
        name, typical = str(problem.law.family._multiplier), target.evaluate(mixture.mean[:, None])[1].params
        constants["axes"][name] = _numbers(Axis(None, None))
        settings = [problem.likelihood.reference(typical), target.straightened is not None]
        constants["multiplier"] = (_numbers(line_of(problem, name)), *_numbers(settings))
    return inputs


def _pack(inputs: dict[str, Any]) -> dict[str, np.ndarray]:
    """One vector of constants and a matrix for each kind of row: few inputs compile sooner than many."""
    packed = {}
    for name, tree in inputs.items():
        arrays: list[np.ndarray] = []
        map_arrays(arrays.append, tree)
        packed[name] = (
            np.concatenate([a.ravel() for a in arrays])
            if name == "constants"
            else np.vstack(arrays, dtype=float)
        )
    return packed


def _unpack(tree: Any, packed: Any) -> Any:
    """The tree with each array replaced by its part of `packed`."""
    start, by_row = 0, packed.ndim - 1

    def part(array: np.ndarray) -> Any:
        nonlocal start
        first, start = start, start + math.prod(array.shape[: array.ndim - by_row])
        if array.ndim == by_row:
            return packed[first]
        return packed[first:start] if by_row or array.ndim == 1 else packed[first:start].reshape(array.shape)

    return map_arrays(part, tree)


def _chart(family: Family, inputs: dict[str, Any]) -> Chart:
    constants = inputs["constants"]
    return Chart(
        family,
        {name: Axis(*fields) for name, fields in constants["axes"].items()},
        {name: value for name, (value,) in constants["fixed"].items()},
        {name: Line(*fields) for name, fields in constants["lines"].items()},
        Anchor(*inputs["anchor"], *constants["anchor"]) if "anchor" in inputs else None,
        by_inverse=False,
    )


def _log_posterior(problem: Problem, inputs: dict[str, Any], white: Any) -> Any:
    """The graph of `Target.evaluate` with nothing integrated out."""
    xp, family, constants = pytensor_namespace(), problem.law.family, inputs["constants"]
    z = constants["centre"] + (constants["root"] * white).sum(axis=1)
    params, density = _chart(family, inputs).values(z, xp)
    points: Any = inputs.get("points")
    if "multiplier" in constants:
        name, (line, reference, straightened) = str(family._multiplier), constants["multiplier"]
        u, power, probe = params[name], family._multiplier_power(params), inputs.get("pointed", points)
        rest, exposure = (term.sum() for term in point_terms(xp, family, probe, {**params, name: reference}))
        failures = probe.failures.sum()
        y = xp.where(straightened, xp.log(reference) + (u + xp.log(failures / exposure)) / power, u)
        params[name], log_slope = Line(*line).value(xp, y)
        density += log_slope - straightened * xp.log(xp.abs(power))
        if probe is points:
            log_factor, points = power * (xp.log(params[name]) - xp.log(reference)), None
            density += rest + failures * log_factor - exposure * xp.exp(log_factor)
    if points is not None:
        rest, exposure = point_terms(xp, family, points, params)
        density += rest.sum() - exposure.sum()
    if "intervals" in inputs:
        density += interval_terms(xp, family, inputs["intervals"], params).sum()
    return density + sum(
        problem.priors[n]._log_density(xp, params[n], constants["priors"][n]) for n in problem.free
    )


@functools.lru_cache(maxsize=32)
def _compiled(structure: _Structure, for_pymc: tuple[float, int] | None) -> Any:
    """For nutpie; or for PyMC's own NUTS, whose step is built with its acceptance rate and depth."""
    pm = pymc()
    with pm.Model(model=None) as model:
        data = {name: pm.Data(name, array) for name, array in _pack(structure.inputs).items()}
        inputs = {name: _unpack(tree, data[name]) for name, tree in structure.inputs.items()}
        white = pm.Flat("white", shape=len(structure.problem.free))
        pm.Potential("log_posterior", _log_posterior(structure.problem, inputs, white))
        if for_pymc is None:
            return nutpie().compile_pymc_model(model)
        return model, pm.NUTS(target_accept=for_pymc[0], max_treedepth=for_pymc[1])


def _run_nutpie(
    compiled: Any, data: dict[str, np.ndarray], options: NutsOptions, show: bool | None, **run: int
) -> Any:
    settings = {"tune": options.tune, "target_accept": options.target_accept, "maxdepth": options.most_depth}
    sampler = nutpie().sample(
        compiled.with_data(**data), progress_bar=False, blocking=False, save_warmup=False, **settings, **run
    )
    # nutpie's own bar cannot wait to see whether a run is long, so ours looks in on it.
    with Progress(run["chains"] * run["draws"], "NUTS", show) as progress:
        try:
            while True:
                with contextlib.suppress(TimeoutError):
                    trace = sampler.wait(timeout=None if show is False else 1.0)
                    progress.advance(run["chains"] * run["draws"] - progress.done)
                    return trace
                progress.advance(_draws_so_far(sampler) - progress.done)
        except KeyboardInterrupt:
            sampler.cancel()
            raise


def _draws_so_far(sampler: Any) -> int:
    try:
        return int(np.isfinite(sampler.inspect()["posterior"]["white"].values[..., 0]).sum())
    except (KeyError, ValueError, IndexError):  # still tuning
        return 0


def _run_pymc(
    compiled: Any, data: dict[str, np.ndarray], options: NutsOptions, show: bool | None, **run: int
) -> Any:
    pm, (model, step) = pymc(), compiled
    pm.set_data(data, model=model)
    seed = run.pop("seed")
    with Progress(run["chains"] * (run["draws"] + options.tune), "NUTS", show) as progress:
        return pm.sample(
            model=model,
            step=step,
            tune=options.tune,
            cores=1,
            random_seed=seed,
            initvals=[
                {"white": x}
                for x in np.random.default_rng(seed).uniform(
                    -1, 1, (run["chains"], model["white"].type.shape[0])
                )
            ],
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda trace, draw: progress.advance(),
            **run,
        )


def sample_nuts(
    problem: Problem,
    chains: int,
    draws: int,
    rng: np.random.Generator,
    show: bool | None,
    options: NutsOptions,
) -> Run:
    with single_threaded():
        tuning = tune(Target(problem, integrate=False), Progress(0, "", False))
    target, inputs = tuning.target, _inputs(tuning.target, tuning.body)
    constants = inputs["constants"]
    data, layout = _pack(inputs), map_arrays(lambda array: array.shape[:-1], inputs)
    priors = [problem.priors[name] for name in problem.free]
    foreign = tuple(prior for prior in priors if isinstance(prior, ForeignPrior))
    structure = _Structure(
        problem.law.family, repr([layout, [type(p) for p in priors]]), foreign, problem, inputs
    )
    for_pymc = (options.target_accept, options.most_depth) if options.sampler == "pymc" else None
    runner = _run_pymc if for_pymc else _run_nutpie
    with quiet(), double_precision():
        compiled = _compiled(structure, for_pymc)
        try:
            trace = runner(
                compiled, data, options, show, chains=chains, draws=draws, seed=int(rng.integers(1, 2**31))
            )
        except RuntimeError as error:
            raise EstimationError(f'NUTS failed: {str(error).splitlines()[0]} Try method="gibbs".') from error
    z = (
        constants["centre"][:, None]
        + constants["root"] @ trace["posterior"]["white"].values.reshape(chains * draws, -1).T
    )
    params = target.evaluate(z)[1].params if target.straightened else target.chart.values(z)[0]
    values = {name: params[name].reshape(chains, draws) for name in problem.free}
    details = "through nutpie" if options.sampler == "nutpie" else "PyMC's own"
    diverging = trace["sample_stats"]["diverging"].values.astype(bool)
    return Run("nuts", details, values, diverging=diverging, reach_doubt=tuning.doubt)
