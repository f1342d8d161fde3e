"""A study's unit of work: one chunk of replicates of one plan."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._analysis.joint_prior import JointPrior
from .._analysis.numeric import NumericModel
from .._approximations.lindley import Lindley
from .._classical.ensemble import EnsembleFit, centred
from .._classical.intervals import normal_interval
from .._classical.replicates import Replicates
from .._classical.verified import polish
from .._life.stressed import StressedLife
from .._losses import Loss
from .._numerics.arrays import Params
from .._posterior.density import PosteriorDensity
from .._posterior.propriety import require_proper
from .._priors import Fixed, Prior
from .._quantities.estimand import Estimand, Kind
from .._samplers.choice import draws_to_precision
from .._samplers.exact import ExactPosterior, is_exact
from .._samplers.prior import prior_draws
from .._samplers.survey import survey_of
from .._simulation.simulator import Group, PlannedTest, not_yet_run, simulate
from .._summaries.bounds import Bounds, with_sides
from .._summaries.closed_forms import closed_form
from .._summaries.e_bayes import EBayes
from .._summaries.estimates import interval, quick_estimate
from .._summaries.existence import FARTHEST_REACH, rises_without_limit

CHUNK = 25
NO_PRIOR = "none"
WALD = {"wald": "Wald", "log": "log Wald"}
BOOTSTRAP = {"percentile": "bootstrap percentile", "t": "bootstrap-t", "bca": "bootstrap BCa"}
CREDIBLE = {"eti": "credible", "hdi": "credible HDI"}

Key = tuple[str, str, str]
"""What a column holds ("truth", "estimate" or "interval"), under which prior, and its name."""
Columns = dict[Key, np.ndarray]
"""Arrays of (replicates, quantities, 2): an estimate and whether it is doubtful, or an interval's ends."""


class Settings(NamedTuple):
    methods: tuple[str, ...]
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    prob: float
    bootstrap: int
    ess: int
    from_prior: bool


@dataclasses.dataclass(frozen=True)
class Cell:
    """One plan. Every prior is tried on the same simulated tests."""

    name: str
    life: StressedLife
    params: Mapping[str, float]
    known: Mapping[str, Prior]
    groups: Sequence[Group]
    priors: Mapping[str, JointPrior]
    quantities: Sequence[Estimand]
    options: Settings

    def wanted(self, names: Mapping[str, str]) -> dict[Bounds, str]:
        """Of some kinds of interval, those that the study judges."""
        kinds = list(names)
        bounds = {
            x: Bounds.checked(x, self.options.prob, sorted(kinds, key="wald".__eq__))
            for x in self.options.intervals
            if x in with_sides(kinds)
        }
        return {each: names[each.kind] + f", {each.side} bound" * bool(each.side) for each in bounds.values()}

    def truths(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """From its first prior."""
        numeric = not_yet_run(
            PlannedTest(self.life, self.params, (), self.groups), next(iter(self.priors.values()))
        )
        return prior_draws(numeric, size, rng, "A study with `from_prior`")

    def column_keys(self) -> Iterator[Key]:
        methods, classical = (
            self.options.methods,
            next(iter(self.priors)) if self.options.from_prior else NO_PRIOR,
        )
        yield "truth", classical, ""
        if "mle" in methods:
            yield "estimate", classical, "MLE"
            yield from (("interval", classical, name) for name in self.wanted(WALD).values())
        if "bootstrap" in methods:
            yield from (("interval", classical, name) for name in self.wanted(BOOTSTRAP).values())
        for prior in self.priors:
            if "bayes" in methods:
                yield from (("estimate", prior, repr(loss)) for loss in self.options.losses)
                yield from (("interval", prior, name) for name in self.wanted(CREDIBLE).values())
            if "e_bayes" in methods and self.priors[prior].hyperpriors:
                yield from (("estimate", prior, f"E-Bayes {loss!r}") for loss in self.options.losses)
            if "lindley" in methods:
                yield from (("estimate", prior, f"Lindley {loss!r}") for loss in self.options.losses)

    @np.errstate(all="ignore")
    def run(self, size: int, seed: Sequence[int]) -> tuple[Columns, dict[str, int]]:
        """The results, NaN where a fit failed, and a count of each reason for failing."""
        return _Chunk(self, size, list(seed)).run()


class _Chunk:
    def __init__(self, cell: Cell, size: int, seed: list[int]) -> None:
        self.cell, self.options, self.size, self.seed = cell, cell.options, size, seed
        self.columns = {key: np.full((size, len(cell.quantities), 2), np.nan) for key in cell.column_keys()}
        self.classical, self.reasons = next(iter(self.columns))[1], dict[str, int]()

    def _rng(self, *stream: int) -> np.random.Generator:
        """A stream for each purpose and replicate, so that no method's numbers depend on another's."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))

    def _attempt(self, what: str, work: Callable[..., None], *arguments: object) -> None:
        try:
            work(*arguments)
        except (ValueError, ArithmeticError, RuntimeError) as error:
            self._count(f"{what}: {str(error).split('. ')[0].rstrip('.')}")

    def _count(self, reason: str, times: int = 1) -> None:
        if times:
            self.reasons[reason] = self.reasons.get(reason, 0) + times

    def _record(self, prior: str, estimator: str, i: Any, j: int, value: Any, doubtful: Any) -> None:
        """Estimates of the j-th quantity, from fits that worked."""
        column = self.columns["estimate", prior, estimator]
        column[i, j, 0], column[i, j, 1] = value, doubtful
        self._count(
            f"{estimator} of {self.cell.quantities[j].label} does not exist", int(np.isnan(value).sum())
        )

    def run(self) -> tuple[Columns, dict[str, int]]:
        cell, methods, rng = self.cell, self.options.methods, self._rng(0)
        truth = {name: np.full(self.size, value) for name, value in cell.params.items()}
        if self.options.from_prior:
            truth = cell.truths(self.size, rng)
        for j, estimand in enumerate(cell.quantities):
            self.columns["truth", self.classical, ""][:, j, 0] = estimand.value(cell.life, truth)
        records = simulate(cell.life, truth, cell.groups, self.size, rng)
        if set(methods) - {"bayes", "e_bayes"}:
            self._from_the_mle(EnsembleFit(centred(NumericModel(cell.life, records, cell.known))))
        for name, priors in cell.priors.items() if "bayes" in methods else ():
            numeric = NumericModel.under(cell.life, records, priors)
            for i, densities in enumerate(
                zip(*(PosteriorDensity(part).members() for part in numeric.independent))
            ):
                self._attempt("Bayes", self._bayes, i, name, densities, functools.partial(numeric.member, i))
        for name, priors in cell.priors.items() if "e_bayes" in methods else ():
            numeric = NumericModel.under(cell.life, records, priors)
            for i in range(self.size) if priors.hyperpriors else ():
                self._attempt("E-Bayes", self._e_bayes, i, name, numeric.member(i))
        return self.columns, self.reasons

    def _from_the_mle(self, fit: EnsembleFit) -> None:
        methods = self.options.methods
        self._count("no finite MLE", int((~fit.exists).sum()))
        if "mle" in methods:
            self._mle(fit)
        for i in np.flatnonzero(fit.exists).tolist():
            if "bootstrap" in methods:
                self._attempt("bootstrap", self._bootstrap, i, fit.member(i))
            for name in self.cell.priors if "lindley" in methods else ():
                self._attempt("Lindley", self._lindley, i, name, fit.member(i))

    def _mle(self, fit: EnsembleFit) -> None:
        for j, estimand in enumerate(self.cell.quantities):
            linked = np.where(fit.exists, estimand.linked(fit.numeric.life, fit.params), np.nan)
            self._record(self.classical, "MLE", fit.exists, j, estimand.link.inverse(linked[fit.exists]), 0)
            error = fit.linked_error(estimand) if self.cell.wanted(WALD) else 0.0
            for bounds, name in self.cell.wanted(WALD).items():
                ends = bounds.kept(
                    normal_interval(estimand, linked, error, bounds.central, bounds.kind), estimand
                )
                self.columns["interval", self.classical, name][:, j] = np.transpose(
                    np.broadcast_arrays(*ends)
                )

    def _bootstrap(self, i: int, fit: EnsembleFit) -> None:
        replicates = Replicates(
            fit, fit.shape.root, self.cell.groups, [self.options.bootstrap], self._rng(1, i)
        )
        for bounds, name in self.cell.wanted(BOOTSTRAP).items():
            self.columns["interval", self.classical, name][i] = [
                bounds.kept(replicates.interval(q, bounds.kind, bounds.central), q)
                for q in self.cell.quantities
            ]

    def _bayes(
        self, i: int, prior: str, densities: Sequence[PosteriorDensity], whole: Callable[[], NumericModel]
    ) -> None:
        """`densities` are of the test's independent parts."""
        options, life = self.options, self.cell.life
        numeric = densities[0].numeric if densities[0].numeric.life is life else whole()
        if not numeric.likelihood.failures.any() and any(
            not numeric.priors.densities[x].bounded for x in numeric.priors.improper
        ):
            raise ValueError("no failures, and an improper prior")
        for density in densities:
            require_proper(density)
        conjugate = ExactPosterior(densities[0]) if not life.causes and is_exact(densities[0]) else None
        exact = [closed_form(conjugate, estimand) if conjugate else None for estimand in self.cell.quantities]
        params: Params | None = (
            None
            if all(exact)
            else {**draws_to_precision(densities, options.ess, self._rng(2, i)), **numeric.fixed}
        )
        for j, (estimand, known) in enumerate(zip(self.cell.quantities, exact)):
            values = np.empty(0) if known or params is None else estimand.value(numeric.life, params)
            infinite = not known and _may_be_infinite(numeric, estimand, values)
            for loss in options.losses:
                estimate = (known.estimate(loss), False) if known else quick_estimate(loss, values)
                rises = infinite and rises_without_limit(loss)
                self._record(prior, repr(loss), i, j, *((np.inf, False) if rises else estimate))
            for bounds, name in self.cell.wanted(CREDIBLE).items():
                ends = (known.interval if known else functools.partial(interval, values))(
                    bounds.central, bounds.kind
                )
                self.columns["interval", prior, name][i, j] = bounds.kept(ends, estimand)

    def _e_bayes(self, i: int, prior: str, numeric: NumericModel) -> None:
        average, losses = EBayes(numeric, self.options.ess, self._rng(3, i)), list(self.options.losses)
        for j, estimand in enumerate(self.cell.quantities):
            for loss, estimate in zip(losses, average.quick_estimates(estimand, losses)):
                self._record(prior, f"E-Bayes {loss!r}", i, j, *estimate)

    def _lindley(self, i: int, prior: str, fit: EnsembleFit) -> None:
        numeric = NumericModel.under(self.cell.life, fit.numeric.records, self.cell.priors[prior])
        if numeric.history or any(isinstance(numeric.priors[name], Fixed) for name in fit.numeric.free):
            fit = EnsembleFit(centred(numeric))
        expansion = Lindley(polish(fit), numeric.priors)
        for j, estimand in enumerate(self.cell.quantities):
            for loss, estimate in zip(
                self.options.losses, expansion.estimates(estimand, list(self.options.losses))
            ):
                doubtful = bool(estimate.note or expansion.breakdown)
                self._record(prior, f"Lindley {loss!r}", i, j, estimate.value, doubtful)


def _may_be_infinite(numeric: NumericModel, estimand: Estimand, draws: np.ndarray) -> bool:
    """Whether the posterior gives an infinite mean life some chance, as a single fit's summary judges it."""
    if estimand.kind is not Kind.MEAN:
        return False
    life = numeric.life
    heavy = {name: np.array([0.3]) if name in life.shapes else x for name, x in numeric.typical.items()}
    if np.isinf(draws).any() or np.isfinite(estimand.value(life, heavy | numeric.fixed)).all():
        return bool(np.isinf(draws).any())
    if (survey := survey_of(numeric, show=False)) is None:
        return False
    return bool(survey.weights @ np.isinf(estimand.value(life, survey.params)) > FARTHEST_REACH)
