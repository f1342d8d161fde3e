"""`study`: a simulation study over a grid of plans and priors."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._analysis.numeric import complete_priors
from .._losses import Loss, as_losses
from .._priors import Fixed
from .._quantities.quantity import Quantities, as_quantities, evaluate
from .._results.spread import prior_draws
from .._support import checks
from .._support.errors import ModelError
from .._support.progress import Progress
from .._support.values import code
from .cell import BOOTSTRAP, CHUNK, CREDIBLE, WALD, Cell, Options
from .checkpoint import Checkpoint, Result, Task
from .result import Study
from .workers import as_executor, run_jobs

METHODS = ("mle", "bayes", "lindley", "bootstrap")


def study(
    plans: Any,
    replicates: int = 1000,
    methods: Iterable[str] | str = ("mle", "bayes"),
    priors: Mapping[str, Any] | None = None,
    losses: Loss | str | Iterable[Loss | str] | None = None,
    random_seed: checks.Seed = None,
    executor: Any = None,
    *,
    quantities: Quantities = None,
    intervals: Iterable[str] | str = ("wald", "log", "percentile", "t", "eti"),
    prob: float = 0.95,
    from_prior: bool = False,
    ess: int = 1000,
    bootstrap: int = 500,
    checkpoint: str | os.PathLike | None = None,
    workers: int | None = None,
    progressbar: bool | None = None,
) -> Study:
    """Simulate each plan many times, and measure how the estimators and intervals perform.

    A replicate that fails is counted, and never stops the study. The results are the same for any number
    of workers, and after a resume.

    Parameters
    ----------
    plans
        A `Plan`, or several by name.
    methods
        Any of "mle", "bayes", "lindley" and "bootstrap".
    priors
        Priors by parameter name, or several such sets by name. Every set meets the same simulated tests.
    losses, quantities
        As for `Posterior.summary`.
    executor, workers
        Any `concurrent.futures` executor or a Dask client; or else how many processes to use, by default
        one for each core.
    intervals, prob
        The intervals to judge, where their method runs: "wald" and "log"; "percentile", "t" and "bca"; "eti"
        and "hdi".
    from_prior
        Draw each replicate's true parameters from the prior, in place of the planning values.
    ess, bootstrap
        The effective sample size of each posterior, and the replays in each bootstrap.
    checkpoint
        A file that keeps each finished chunk. The same call then resumes from it.
    """
    import cloudpickle

    replicates, executor = checks.whole("replicates", replicates), as_executor(executor)
    options = Options(
        _choices("method", methods, METHODS),
        tuple(as_losses(losses)),
        _choices("interval", intervals, (*WALD, *BOOTSTRAP, *CREDIBLE)),
        checks.probability("prob", prob),
        checks.whole("bootstrap", bootstrap, least=20),
        checks.whole("ess", ess, least=100),
        bool(from_prior),
    )
    if not options.methods:
        raise ModelError(f"`methods` is empty. Choose from: {', '.join(METHODS)}.")
    if "bootstrap" in options.methods:
        options = options._replace(methods=_choices("method", [*options.methods, "mle"], METHODS))
    named_priors = (
        isinstance(priors, Mapping)
        and bool(priors)
        and all(isinstance(each, Mapping) for each in priors.values())
    )
    prior_sets = (
        {str(name): each for name, each in priors.items()} if priors and named_priors else {"given": priors}
    )
    wanted = None if quantities is None else checks.listed(quantities)
    cells = [
        cell
        for name, plan in _named(plans).items()
        for cell in _cells(name, plan, prior_sets, wanted, options)
    ]
    workers, seed = None if workers is None else checks.whole("workers", workers), checks.seed(random_seed)

    saved = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, _identity(cells, replicates), None if random_seed is None else seed, seed)
    )
    results, seed = (saved.results, saved.seed) if saved else ({}, seed)
    jobs = {
        (i, chunk): (pickled, min(CHUNK, replicates - first), [seed, i, chunk])
        for i, pickled in enumerate(map(cloudpickle.dumps, cells))
        for chunk, first in enumerate(range(0, replicates, CHUNK))
        if (i, chunk) not in results
    }
    total = replicates * len(cells)
    with Progress(total, "Study", progressbar, total - sum(job[1] for job in jobs.values())) as progress:

        def finished(task: Task, result: Result) -> None:
            results[task] = result
            if saved:
                saved.add(task, result)
            progress.advance(jobs[task][1])

        run_jobs(jobs, executor, workers, finished)
    return Study(
        cells,
        results,
        replicates,
        seed,
        ["plan"] * (not hasattr(plans, "_design")) + ["prior"] * named_priors,
    )


def _choices(name: str, given: Iterable[str] | str, allowed: tuple[str, ...]) -> tuple[str, ...]:
    chosen = {checks.choice(name, each, allowed) for each in checks.listed(given)}
    return tuple(each for each in allowed if each in chosen)


def _named(plans: Any) -> dict[str, Any]:
    listed = (
        plans
        if isinstance(plans, Mapping)
        else dict(enumerate(plans if isinstance(plans, list | tuple) else [plans], 1))
    )
    if not listed or not all(hasattr(plan, "_design") for plan in listed.values()):
        raise ModelError(
            '`plans` must be a Plan, or several by name, as in {"n=30": plan_a, "n=50": plan_b}.'
        )
    return {str(name): plan for name, plan in listed.items()}


def _cells(
    name: str, plan: Any, prior_sets: Mapping[str, Any], quantities: Quantities, options: Options
) -> list[Cell]:
    """One cell; or one for each prior if the truth is drawn from it, since the tests then differ."""
    law, known = plan._law, {parameter: Fixed(plan.params[parameter]) for parameter in plan._known}
    for each in prior_sets.values():
        law.check_names(each or {}, "priors", complete=False)
    priors = {title: complete_priors(law, {**(each or {}), **known}) for title, each in prior_sets.items()}
    for each in priors.values() if options.from_prior else ():
        prior_draws(each, 1, np.random.default_rng(0), "A study with `from_prior`")
    cells = []
    for some in [{title: each} for title, each in priors.items()] if options.from_prior else [priors]:
        # What every prior holds fixed is fixed for the MLE too, as in `Model.mle`.
        first, *others = some.values()
        fixed = {
            key: p
            for key, p in first.items()
            if isinstance(p, Fixed) and all(other[key] == p for other in others)
        }
        wanted = as_quantities(quantities, law, [key for key in law.parameters if key not in fixed])
        for quantity in wanted:
            quantity._value(
                law, plan._design.params
            )  # a stress that the model lacks is refused here, not in a worker
        cells.append(Cell(name, law, plan.params, fixed, plan._design.groups, some, wanted, options))
    return cells


def _identity(cells: list[Cell], replicates: int) -> dict[str, Any]:
    """All that decides a study's numbers. Functions are identified by their values at the planning point."""

    def fingerprint(cell: Cell) -> list[str]:
        values = [
            cell.law.lifetime().time_at(np.array([0.1, 2.0]), cell.params),
            *(q._value(cell.law, cell.params) for q in cell.quantities),
        ]
        return [f"{value:.6g}" for value in np.hstack(values)]

    def probes(cell: Cell) -> list[str]:
        """Away from that point too, where two functions that agree on it may differ."""
        factors = np.exp(np.sin(np.outer(1 + np.arange(len(cell.params)), np.arange(1, 8))))
        params = {name: value * row for (name, value), row in zip(cell.params.items(), factors)}
        values = [
            cell.law.lifetime().time_at(np.array([[1e-3], [0.1], [5.0]]), params),
            *(evaluate(quantity._value, cell.law, params) for quantity in cell.quantities),
            *(p.logpdf(params[name]) for each in cell.priors.values() for name, p in each.items()),
        ]
        return [f"{value:.6g}" for each in values for value in np.ravel(each)]

    with np.errstate(all="ignore"):
        return {
            "replicates": replicates,
            "chunk": CHUNK,
            "plans": [
                [
                    c.name,
                    c.law.family.name,
                    code(c.params),
                    repr(c.law.stress),
                    code([(g.columns, g.scheme) for g in c.groups]),
                ]
                for c in cells
            ],
            "priors": [code(cell.priors) for cell in cells],
            "quantities": [[quantity.label for quantity in cell.quantities] for cell in cells],
            "true values": list(map(fingerprint, cells)),
            "known values": [code(cell.known) for cell in cells],
            "functions": list(map(probes, cells)),
            **{name: code(value) for name, value in cells[0].options._asdict().items()},
        }
