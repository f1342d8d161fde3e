"""NUTS on a PyMC model that is compiled once for each structure.

Data, prior constants and the scaling of the coordinates all enter as `pm.Data`, so a refit only swaps
them. The coordinates are standardised at the mode, which also makes the unit of time irrelevant.
"""

import contextlib
import functools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._core.coordinates import Axis, Coordinates
from .._core.problem import Problem
from .._core.terms import interval_rows, interval_terms, intervals_of, point_rows, point_terms, points_of
from .._errors import EstimationError
from .._families.family import Family
from .._numerics.arrays import map_arrays, pytensor_namespace
from .._priors import ForeignPrior
from .._progress import Progress
from .._stack import nutpie, pymc, quiet
from .proposal import Tuner
from .run import Run
from .target import Target


class NutsOptions(NamedTuple):
    sampler: str = "nutpie"
    tune: int = 1000
    target_accept: float = 0.9

    @classmethod
    def checked(cls, sampler: Any, tune: Any, target_accept: Any) -> "NutsOptions":
        sampler = _checks.choice("nuts_sampler", sampler, ("nutpie", "pymc"))
        return cls(sampler, _checks.whole("tune", tune), _checks.probability("target_accept", target_accept))


@dataclass(frozen=True)
class _Structure:
    """All that the graph depends on. Equal structures share one compiled model."""

    family: Family
    signature: str
    foreign: tuple[ForeignPrior, ...]
    problem: Problem = field(compare=False)
    inputs: dict[str, Any] = field(compare=False)


def _inputs(target: Target, rng: np.random.Generator) -> dict[str, Any]:
    """Every number that the graph reads, as nested arrays."""
    problem, records = target.problem, target.problem.records
    mixture = Tuner(target, rng, Progress(0, "", False)).mixture
    constants: dict[str, Any] = {"centre": mixture.mean, "root": mixture.root}
    inputs = {"constants": constants}
    for name, rows, terms in (("points", point_rows, points_of), ("intervals", interval_rows, intervals_of)):
        if rows(records).any():
            inputs[name] = map_arrays(
                lambda array: array[..., 0], terms(problem.law, records.rows(rows(records)))
            )
    scalars = {
        "axes": {name: tuple(axis) for name, axis in target.coordinates.axes.items()},
        "priors": {name: problem.priors[name]._constants for name in problem.free},
        "fixed": {name: (value,) for name, value in problem.fixed.items()},
    }
    for group, entries in scalars.items():
        constants[group] = {
            name: [None if x is None else np.array(x, dtype=float) for x in xs]
            for name, xs in entries.items()
        }
    if problem.multiplier and problem.priors[problem.multiplier].support == (0, math.inf):
        typical = target.evaluate(mixture.mean[:, None])[1].params
        constants["reference"] = np.array(problem.likelihood.reference(typical), dtype=float).reshape(())
        constants["straightened"] = np.array(float(target.straightened is not None))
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


def _log_posterior(problem: Problem, inputs: dict[str, Any], white: Any) -> Any:
    """The graph of `Target.evaluate` with nothing integrated out."""
    xp, family, constants = pytensor_namespace(), problem.law.family, inputs["constants"]
    coordinates = Coordinates({name: Axis(*fields) for name, fields in constants["axes"].items()})
    z = constants["centre"] + (constants["root"] * white).sum(axis=1)
    params, density = coordinates.values(z, xp)
    params |= {name: value for name, (value,) in constants["fixed"].items()}
    name = problem.multiplier if "reference" in constants else None
    if "points" in inputs:
        terms = point_terms(
            xp, family, inputs["points"], {**params, name: constants["reference"]} if name else params
        )
        rest, exposure = (term.sum() for term in terms)
        if name:
            failures, u = inputs["points"].failures.sum(), z[coordinates.names.index(name)]
            power, log_reference = family._multiplier_power(params), xp.log(constants["reference"])
            log_factor = xp.where(
                constants["straightened"], u + xp.log(failures / exposure), power * (u - log_reference)
            )
            log_value = log_reference + log_factor / power
            params[name], exposure = xp.exp(log_value), exposure * xp.exp(log_factor)
            density += (
                failures * log_factor + log_value - u - constants["straightened"] * xp.log(xp.abs(power))
            )
        density += rest - exposure
    if "intervals" in inputs:
        density += interval_terms(xp, family, inputs["intervals"], params).sum()
    return density + sum(
        problem.priors[n]._log_density(xp, params[n], constants["priors"][n]) for n in problem.free
    )


@functools.lru_cache(maxsize=32)
def _compiled(structure: _Structure, sampler: str) -> Any:
    pm = pymc()
    with pm.Model(model=None) as model:
        data = {name: pm.Data(name, array) for name, array in _pack(structure.inputs).items()}
        inputs = {name: _unpack(tree, data[name]) for name, tree in structure.inputs.items()}
        white = pm.Flat("white", shape=len(structure.problem.free))
        pm.Potential("log_posterior", _log_posterior(structure.problem, inputs, white))
        return nutpie().compile_pymc_model(model) if sampler == "nutpie" else (model, pm.NUTS())


def _run_nutpie(
    compiled: Any, data: dict[str, np.ndarray], options: NutsOptions, show: bool | None, **run: int
) -> Any:
    settings = {"tune": options.tune, "target_accept": options.target_accept, "save_warmup": False}
    sampler = nutpie().sample(
        compiled.with_data(**data), progress_bar=False, blocking=False, **settings, **run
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
    step.target_accept = step.step_adapt._target = options.target_accept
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
    target = Target(problem, integrate=False)
    inputs = _inputs(target, rng)
    constants = inputs["constants"]
    data, layout = _pack(inputs), map_arrays(lambda array: array.shape[:-1], inputs)
    priors = [problem.priors[name] for name in problem.free]
    foreign = tuple(prior for prior in priors if isinstance(prior, ForeignPrior))
    structure = _Structure(
        problem.law.family, repr([layout, [type(p) for p in priors]]), foreign, problem, inputs
    )
    runner = _run_nutpie if options.sampler == "nutpie" else _run_pymc
    with quiet():
        compiled = _compiled(structure, options.sampler)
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
    params = target.evaluate(z)[1].params if target.straightened else target.coordinates.values(z)[0]
    values = {name: params[name].reshape(chains, draws) for name in problem.free}
    details = "through nutpie" if options.sampler == "nutpie" else "PyMC's own"
    return Run("nuts", details, values, diverging=trace["sample_stats"]["diverging"].values.astype(bool))
