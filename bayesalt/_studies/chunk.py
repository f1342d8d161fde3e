"""A study's unit of work: one chunk of replicates of one plan."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._analysis.numeric import NumericModel
from .._approximations.lindley import Lindley
from .._approximations.tierney_kadane import TierneyKadane
from .._classical.criteria import LIKELIHOOD, Criterion
from .._classical.ensemble import EnsembleFit, centred
from .._classical.intervals import normal_interval, profile_end
from .._classical.replicates import Replicates
from .._classical.verified import polish
from .._losses import Estimate, unbalanced, with_balanced
from .._numerics.arrays import Params, joined
from .._posterior.density import PosteriorDensity
from .._posterior.propriety import require_proper, require_proper_model
from .._priors import Fixed
from .._quantities.estimand import Estimand
from .._samplers.choice import draws_to_precision
from .._samplers.exact import ExactPosterior, is_exact
from .._samplers.survey import survey_of
from .._simulation.simulator import simulate_apart
from .._summaries.bounds import Bounds
from .._summaries.closed_forms import closed_form
from .._summaries.e_bayes import EBayes
from .._summaries.estimates import interval, quick_estimate
from .._summaries.existence import FARTHEST_REACH, rises_without_limit
from .cell import BOOTSTRAP, CREDIBLE, CRITERIA, WALD, WITHOUT_INTERVALS, Cell, Columns

_TESTS, _BOOTSTRAP, _BAYES, _E_BAYES, _LIVES, _PREDICTIONS = range(6)
"""The streams of random numbers."""


class Chunk:
    """`run` gives the results, NaN where a fit failed, and a count of each reason for failing."""

    def __init__(self, cell: Cell, size: int, seed: list[int]) -> None:
        self.cell, self.options, self.size, self.seed = cell, cell.options, size, seed
        shapes = {"prediction": (size, len(cell.predicted.labels), 4)}
        self.columns = {
            key: np.full(shapes.get(key[0], (size, len(cell.quantities), 2)), np.nan)
            for key in cell.column_keys()
        }
        self.classical, self.reasons = next(iter(self.columns))[1], dict[str, int]()
        self.losses, rng = unbalanced(self.options.losses), self._rng(_TESTS)
        self.truth = {name: np.full(size, value) for name, value in cell.params.items()}
        if self.options.from_prior:
            self.truth = cell.truths(size, rng)
        self.parts = simulate_apart(cell.life, self.truth, cell.groups, size, rng)
        self.records = joined(self.parts)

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

    def _record_losses(
        self, prior: str, prefix: str, i: int, j: int, plain: Sequence[tuple[float, bool]]
    ) -> None:
        """From an estimate under each plain loss, and whether it is doubtful."""
        found = {
            loss: Estimate(x, note="doubtful" * bool(doubt)) for loss, (x, doubt) in zip(self.losses, plain)
        }
        every = with_balanced(self.options.losses, found, lambda: Estimate(self._mles[j][i]))
        for loss, estimate in every.items():
            self._record(prior, prefix + repr(loss), i, j, estimate.value, bool(estimate.note))

    def run(self) -> tuple[Columns, dict[str, int]]:
        cell, methods = self.cell, self.options.methods
        for j, estimand in enumerate(cell.quantities):
            self.columns["truth", self.classical, ""][:, j, 0] = estimand.value(cell.life, self.truth)
        for criterion in (each for method, each in CRITERIA.items() if method in methods):
            self._classical(
                self._likelihood_fit if criterion is LIKELIHOOD else self._fit(criterion), criterion
            )
        for name, priors in cell.priors.items():
            numeric = NumericModel.under(cell.life, self.records, priors)
            parts = numeric.independent if "bayes" in methods else ()
            for i, densities in enumerate(zip(*(PosteriorDensity(part).members() for part in parts))):
                self._attempt("Bayes", self._bayes, i, name, densities, functools.partial(numeric.member, i))
            for method in cell.further_methods(name):
                usable = (
                    np.flatnonzero(self._likelihood_fit.exists).tolist()
                    if method == "lindley"
                    else range(self.size)
                )
                for i in usable:
                    self._attempt(
                        WITHOUT_INTERVALS[method], self._without_intervals, method, i, name, numeric
                    )
        return self.columns, self.reasons

    def _fit(self, criterion: Criterion) -> EnsembleFit:
        fit = EnsembleFit(
            centred(NumericModel(self.cell.life, criterion.seen(self.records), self.cell.known))
        )
        self._count(f"no finite {criterion.estimate}", int((~fit.exists).sum()))
        return fit

    @functools.cached_property
    def _likelihood_fit(self) -> EnsembleFit:
        return self._fit(LIKELIHOOD)

    @functools.cached_property
    def _mles(self) -> list[np.ndarray]:
        fit = self._likelihood_fit
        return [
            np.where(fit.exists, each.value(fit.numeric.life, fit.params), np.nan)
            for each in self.cell.quantities
        ]

    def _classical(self, fit: EnsembleFit, criterion: Criterion) -> None:
        wanted = self.cell.wanted(WALD, criterion)
        for j, estimand in enumerate(self.cell.quantities):
            linked = np.where(fit.exists, estimand.linked(fit.numeric.life, fit.params), np.nan)
            self._record(
                self.classical, criterion.label, fit.exists, j, estimand.link.inverse(linked[fit.exists]), 0
            )
            error = fit.linked_error(estimand) if wanted else 0.0
            for bounds, name in (each for each in wanted.items() if each[0].kind != "profile"):
                ends = bounds.kept(
                    normal_interval(estimand, linked, error, bounds.central, bounds.kind), estimand
                )
                self.columns["interval", self.classical, name][:, j] = np.transpose(
                    np.broadcast_arrays(*ends)
                )
        for i in np.flatnonzero(fit.exists).tolist():
            for bounds, name in (each for each in wanted.items() if each[0].kind == "profile"):
                self._attempt(name, self._profile, i, fit.member(i), bounds, name)
            if "bootstrap" in self.options.methods:
                self._attempt("bootstrap", self._bootstrap, i, fit.member(i), criterion)

    def _profile(self, i: int, fit: EnsembleFit, bounds: Bounds, name: str) -> None:
        peak = polish(fit)
        for j, estimand in enumerate(self.cell.quantities):
            linked = estimand.linked(fit.numeric.life, fit.params).item()
            error = float(np.linalg.norm(fit.loadings(estimand, peak.root)))
            if not 0 < error < math.inf:
                self._count(f"{name}: {estimand.label} has no standard error")
                continue
            ends = (profile_end(peak, estimand, linked, error, bounds.central, side) for side in (-1, 1))
            self.columns["interval", self.classical, name][i, j] = bounds.kept(
                map(estimand.link.inverse, ends), estimand
            )

    def _bootstrap(self, i: int, fit: EnsembleFit, criterion: Criterion) -> None:
        sizes, rng = [self.options.bootstrap], self._rng(_BOOTSTRAP, i)
        replicates = Replicates(fit, fit.shape.root, self.cell.groups, sizes, rng, criterion=criterion)
        for bounds, name in self.cell.wanted(BOOTSTRAP, criterion).items():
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
            if all(exact) and not options.predict
            else {**draws_to_precision(densities, options.ess, self._rng(_BAYES, i)), **numeric.fixed}
        )
        for j, (estimand, known) in enumerate(zip(self.cell.quantities, exact)):
            values = np.empty(0) if known or params is None else estimand.value(numeric.life, params)
            infinite = not known and _may_be_infinite(numeric, estimand, values)
            found = [(known.estimate(x), False) if known else quick_estimate(x, values) for x in self.losses]
            found = [
                (np.inf, False) if infinite and rises_without_limit(x) else y
                for x, y in zip(self.losses, found)
            ]
            self._record_losses(prior, "", i, j, found)
            for bounds, name in self.cell.wanted(CREDIBLE).items():
                ends = (known.interval if known else functools.partial(interval, values))(
                    bounds.central, bounds.kind
                )
                self.columns["interval", prior, name][i, j] = bounds.kept(ends, estimand)
        if params and options.predict:
            self._predict(i, prior, params)

    def _predict(self, i: int, prior: str, draws: Params) -> None:
        predicted, parts = self.cell.predicted, [part.test(i) for part in self.parts]
        truth = {name: values[i] for name, values in self.truth.items()}
        params = {name: np.ravel(values) if np.ndim(values) else values for name, values in draws.items()}
        times = predicted.times(parts, params, max(map(np.size, params.values())), self._rng(_PREDICTIONS, i))
        tail, column = (1 - self.options.prob) / 2, self.columns["prediction", prior, ""]
        column[i, :, 1:] = np.quantile(times, [0.5, tail, 1 - tail], axis=1, method="nearest").T
        column[i, :, :1] = predicted.times(parts, truth, 1, self._rng(_LIVES, i))

    def _without_intervals(self, method: str, i: int, prior: str, ensemble: NumericModel) -> None:
        numeric, prefix = ensemble.member(i), f"{WITHOUT_INTERVALS[method]} "
        if method == "e_bayes":
            estimates = EBayes(numeric, self.options.ess, self._rng(_E_BAYES, i)).quick_estimates
        else:
            estimates = functools.partial(
                _doubted, self._lindley(i, numeric) if method == "lindley" else _laplace(numeric)
            )
        for j, estimand in enumerate(self.cell.quantities):
            self._record_losses(prior, prefix, i, j, estimates(estimand, self.losses))

    def _lindley(self, i: int, numeric: NumericModel) -> Lindley:
        fit = self._likelihood_fit.member(i)
        if numeric.history or any(isinstance(numeric.priors[name], Fixed) for name in fit.numeric.free):
            fit = EnsembleFit(centred(numeric))
        return Lindley(polish(fit), numeric.priors)


def _laplace(numeric: NumericModel) -> TierneyKadane:
    require_proper_model(numeric)
    return TierneyKadane(numeric)


def _doubted(expansion: Lindley | TierneyKadane, estimand: Estimand, losses: Any) -> list[tuple[float, bool]]:
    return [(x.value, bool(x.note or expansion.breakdown)) for x in expansion.estimates(estimand, losses)]


def _may_be_infinite(numeric: NumericModel, estimand: Estimand, draws: np.ndarray) -> bool:
    """Whether the posterior gives an infinite mean life some chance, as a single fit's summary judges it."""
    if not estimand.may_be_infinite:
        return False
    life = numeric.life
    heavy = {name: np.array([0.3]) if name in life.shapes else x for name, x in numeric.typical.items()}
    if np.isinf(draws).any() or np.isfinite(estimand.value(life, heavy | numeric.fixed)).all():
        return bool(np.isinf(draws).any())
    if (survey := survey_of(numeric, show=False)) is None:
        return False
    return bool(survey.weights @ np.isinf(estimand.value(life, survey.params)) > FARTHEST_REACH)
