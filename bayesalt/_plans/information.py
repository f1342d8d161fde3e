"""Expected information.

For failures at known times it is the integral, over exposure, of the expected number at risk times the
outer product of the gradient of log h. That holds for any scheme that acts only on the past.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._analysis.numeric import NumericModel
from .._life.curve import SeriesCurve
from .._life.stressed import StressedLife
from .._numerics.arrays import Params
from .._quantities.estimand import Estimand, Form
from .._schemes import Inspections
from .._simulation.simulator import Group, GroupClock, PlannedTest, simulate
from .._support.errors import EstimationError
from .at_risk import at_risk, set_times, stages
from .death_process import LAST_EXPOSURE, log_exposure_step

_STEP = 1e-5
_SIMULATED_TESTS = 1000
_SINGULAR = 1e-10
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Failures(NamedTuple):
    """A quadrature over a group's failures: `counts` are expected at `times`. Both are (nodes, draws)."""

    times: np.ndarray
    counts: np.ndarray


def _clock(life: StressedLife, params: Params, group: Group) -> GroupClock:
    return GroupClock(life.along(group.covariates), params, group.scheme.group_size)


def change_times(life: StressedLife, group: Group) -> list[float]:
    return [
        float(time) for time in life.acceleration.schedule(group.covariates).changes if 0 < time < math.inf
    ]


@np.errstate(all="ignore")
def expected_failures(life: StressedLife, params: Params, group: Group) -> Failures:
    """Gauss-Legendre panels in log exposure, cut wherever the stress or the scheme makes a jump."""
    scheme, clock = group.scheme, _clock(life, params, group)
    first, last = math.log(0.05 / scheme.n), math.log(LAST_EXPOSURE)
    step = 2 * log_exposure_step(getattr(scheme, "m", 1))
    base = np.r_[first - np.array([20, 16, 12.5, 9.5, 7, 5, 3.5, 2, 1]), np.arange(first, last, step), last]
    ends = [1e300] * life.lifetime.may_never_fail
    jumps = np.log(
        clock.exposure(
            np.array([*life.acceleration.kinks(group.covariates), *set_times(scheme), *ends, 0.0])[:, None]
        )
    )
    edges = np.sort(np.vstack([base[:, None] + np.zeros(jumps.shape[1]), jumps.clip(base[0], last)]), axis=0)
    half = np.diff(edges, axis=0)[:, None, :] / 2
    exposure = np.exp(edges[:-1, None, :] + half * (_NODES[:, None] + 1)).reshape(-1, edges.shape[1])
    counts = (half * _WEIGHTS[:, None]).reshape(exposure.shape) * exposure * at_risk(scheme, exposure, clock)
    counts = counts * (exposure < clock.exposure(1e300)) if ends else counts
    matters = (counts > 1e-15 * counts.max(axis=0)).any(axis=1)
    return Failures(clock.time(exposure[matters]), counts[matters])


class Design(NamedTuple):
    """A test, and draws of the parameters under which it is judged. `names` are the ones to estimate."""

    life: StressedLife
    params: Mapping[str, np.ndarray]
    names: Sequence[str]
    groups: Sequence[Group]
    prior: tuple[Sequence[Estimand], np.ndarray] | None = None
    """What the priors are on, and the inverse of their covariance on the log or logit scale."""
    weights: Sequence[float] | None = None
    """How many copies of each group there are, which a search can vary smoothly."""

    @classmethod
    def of(cls, test: PlannedTest) -> "Design":
        """At the planning values."""
        return cls(
            test.life, {name: np.array([x]) for name, x in test.params.items()}, test.free, test.groups
        )

    def _units(self) -> np.ndarray:
        """(names, draws): a change in each parameter that is of order one in its effect."""
        reach = dict.fromkeys(self.life.coefficients, 0.0)
        for part, group in itertools.product(self.life.parts, self.groups if reach else ()):
            time = np.median(_clock(part, self.params, group).time(np.array(0.5)))
            window = part.window(
                0.0, min(time, 1e6 * max(set_times(group.scheme), default=time)), group.covariates
            )
            for name in part.coefficients:
                entries = [
                    window.entry(name),
                    *(x.entry(name) for x in part.acceleration.schedule(group.covariates).levels),
                ]
                reach[name] = max(reach[name], *(abs(float(entry)) for entry in entries))
        return np.array(
            [
                self.params[n]
                if self.life.is_positive(n)
                else np.full_like(self.params[n], 1 / (reach.get(n) or 1.0))
                for n in self.names
            ]
        )

    def gradient(self, function: Callable[[Params], np.ndarray]) -> np.ndarray:
        """(names, ...): the derivatives with respect to the parameters."""
        slopes = []
        for name, unit in zip(self.names, self._units()):
            above, below = (
                function({**self.params, name: self.params[name] + side * _STEP * unit}) for side in (1, -1)
            )
            slopes.append((above - below) / (2 * _STEP * unit))
        return np.array(slopes)

    @np.errstate(all="ignore")
    def information(self) -> np.ndarray:
        """(draws, names, names)."""
        for name, power in self.life.irregular_thresholds(self.params).items():
            if name in self.names and not all(isinstance(group.scheme, Inspections) for group in self.groups):
                raise EstimationError(
                    f"The information on `{name}` is infinite, as the cumulative hazard starts as the power "
                    f"{power:.3g} of time. Large-sample theory needs more than 2: run a study, or make "
                    "it `known`."
                )
        if self.life.batches:
            return self._simulated_information()
        weights = itertools.repeat(1.0) if self.weights is None else self.weights
        return sum(
            (x * self._group_information(group) for x, group in zip(weights, self.groups)), np.zeros(1)
        )

    def _simulated_information(self) -> np.ndarray:
        """A batch's units are not independent, so the observed information is averaged over seeded tests."""
        draws = len(next(iter(self.params.values())))
        each = max(_SIMULATED_TESTS // draws, 10)
        params = {name: np.repeat(values, each) for name, values in self.params.items()}
        records = simulate(self.life, params, self.groups, draws * each, np.random.default_rng(0))
        loglik, units = (
            NumericModel(self.life, records, {}).likelihood.total,
            np.repeat(self._units(), each, axis=1),
        )
        hessian = np.empty((draws, len(units), len(units)))
        for i, j in itertools.combinations_with_replacement(range(len(units)), 2):
            corners = np.zeros((len(units), 4, 1))
            corners[i, :, 0] += [1, 1, -1, -1]
            corners[j, :, 0] += [1, -1, 1, -1]
            moved = {
                name: params[name] + 1e-3 * unit * own for name, unit, own in zip(self.names, units, corners)
            }
            bends = np.array([1, -1, -1, 1]) @ loglik(params | moved) / (4e-6 * units[i] * units[j])
            hessian[:, i, j] = hessian[:, j, i] = np.nanmean(bends.reshape(draws, each), axis=1)
        return -hessian

    def _cause_scores(self, curve: SeriesCurve, group: Group) -> tuple[np.ndarray, np.ndarray]:
        """Each cause is one more kind of failure, whose share of them the parameters set."""
        scheme = group.scheme
        if not isinstance(scheme, Inspections):
            times, counts = expected_failures(self.life, self.params, group)
            scores = self.gradient(
                lambda params: np.vstack([part.hazards(times, params)[0] for part in curve.parts])
            )
            return scores, np.vstack(list(curve.shares(times, times, 1.0, self.params) * counts))
        starting = stages(scheme, _clock(self.life, self.params, group))[1]
        times = np.r_[0, scheme.times][:, None]

        def log_chances(params: Params) -> np.ndarray:
            exposure = scheme.group_size * np.diff(curve.cumulative_hazard(times, params), axis=0)
            shares = curve.shares(times[:-1], times[1:], scheme.group_size, params)
            return np.vstack([-exposure, *np.log(-np.expm1(-exposure) * shares)])

        return self.gradient(log_chances), np.tile(starting, (len(curve.parts) + 1, 1)) * np.exp(
            log_chances(self.params)
        )

    def _group_information(self, group: Group) -> np.ndarray:
        curve, scheme = self.life.along(group.covariates), group.scheme
        if isinstance(curve, SeriesCurve):
            scores, weights = self._cause_scores(curve, group)
        elif isinstance(scheme, Inspections):
            edges, starting = stages(scheme, _clock(self.life, self.params, group))
            times, weights = np.r_[0, scheme.times][:, None], starting / np.expm1(np.diff(edges, axis=0))
            scores = self.gradient(
                lambda params: scheme.group_size * np.diff(curve.cumulative_hazard(times, params), axis=0)
            )
        else:
            times, weights = expected_failures(self.life, self.params, group)
            scores = self.gradient(lambda params: curve.hazards(times, params)[0])
        # A step across a threshold gives no slope.
        usable = (np.abs(scores * self._units()[:, None]) < 1e15).all(axis=0) & np.isfinite(weights)
        scores = np.where(usable, scores * np.sqrt(weights), 0.0)
        return np.einsum("ind,jnd->dij", scores, scores)

    @np.errstate(all="ignore")
    def covariance(self) -> np.ndarray:
        """Each draw's inverse information, any prior's included. It is infinite if that is singular."""
        information = self.information()
        if self.prior:
            subjects, precision = self.prior
            slopes = np.array([self.gradient(functools.partial(each.linked, self.life)) for each in subjects])
            information = information + np.einsum("aid,ab,bjd->dij", slopes, precision, slopes)
        scale = np.sqrt(np.einsum("dii->di", information))
        scales = scale[:, :, None] * scale[:, None, :]
        sizes, axes = np.linalg.eigh(np.nan_to_num(information / scales, posinf=0, neginf=0))
        inverse = (axes / sizes[:, None, :]) @ axes.transpose(0, 2, 1) / scales
        return np.where((sizes[:, 0] > _SINGULAR)[:, None, None], inverse, np.inf)

    @np.errstate(all="ignore")
    def variance(self, form: Form) -> np.ndarray:
        """The large-sample variance of one of a quantity's forms, for each draw."""
        slopes = self.gradient(lambda params: form(self.life, params))
        return np.nan_to_num(
            np.einsum("id,dij,jd->d", slopes, self.covariance(), slopes),
            nan=np.inf,
            posinf=np.inf,
            neginf=np.inf,
        )

    @np.errstate(all="ignore")
    def criterion(self, criterion: str | Estimand) -> np.ndarray:
        """For each draw: the trace ("A") or determinant ("D") of the covariance, or a quantity's variance."""
        if isinstance(criterion, Estimand):
            return self.variance(criterion.value)
        covariance = self.covariance()
        finite = np.isfinite(covariance).all(axis=(1, 2))
        covariance = np.where(finite[:, None, None], covariance, 1.0)
        return np.where(
            finite, np.einsum("dii->d", covariance) if criterion == "A" else np.linalg.det(covariance), np.inf
        )
