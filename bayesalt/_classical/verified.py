"""The MLE of one test, polished to full precision and verified, or an error that says why there is none."""

from typing import NamedTuple, NoReturn

import numpy as np

from .._analysis.numeric import NumericModel
from .._analysis.stand_in import star, through_few_rows
from .._numerics.arrays import Params
from .._numerics.differences import Frame, precise_derivatives
from .._parameter import Role
from .._support.errors import EstimationError
from .ensemble import EnsembleFit, centred, full_loglik

_STARTS = 8


class Peak(NamedTuple):
    """`fit` is an ensemble of one. `whitening` is a square root of the covariance along the frame's axes."""

    fit: EnsembleFit
    frame: Frame
    whitening: np.ndarray

    @property
    def root(self) -> np.ndarray:
        return self.frame.axes @ self.whitening


def find_peak(numeric: NumericModel) -> Peak:
    return through_few_rows(numeric, _find_peak, _around)


def _find_peak(numeric: NumericModel) -> Peak:
    if not numeric.likelihood.failures.any():
        raise EstimationError(
            "There is no finite MLE: the data hold no failures, so the likelihood rises as life grows "
            "without end. Hold the shape with Fixed and use weibayes() for a classical bound, or give proper "
            "priors and use sample(). If units did fail, check that `status` is 1 for a failure."
        )
    fit = EnsembleFit(centred(numeric), _STARTS)
    if not fit.exists[0]:
        _explain(fit)
    return polish(fit)


@np.errstate(all="ignore")
def _around(peak: Peak) -> Params:
    """At use stress: the peak, and points beyond any interval's end."""
    fit = peak.fit
    return fit.numeric.life.at_use(fit.params_at(star(fit.position, peak.root[0])))


@np.errstate(all="ignore")
def polish(fit: EnsembleFit) -> Peak:
    """Newton steps with precise derivatives, which also prove the curvature negative and the slope nil."""
    loglik, frame = full_loglik(fit.numeric, fit.coordinates), fit.shape.frame
    for _ in range(4):
        slope, hessian = (precise_derivatives(loglik, fit.position, frame, order) for order in (1, 2))
        try:
            whitening = np.linalg.inv(np.linalg.cholesky(-hessian)).T
        except np.linalg.LinAlgError:
            _explain(fit)
        move = whitening.T @ slope
        if not move @ move < 1:
            _explain(fit)
        fit.position = fit.position + frame.axes[0] @ whitening @ move[:, None]
        if move @ move < 1e-16:
            break
    # A billion terms round too coarsely for that; a thousandth of a standard error is still a maximum.
    if move @ move > 1e-6:
        _explain(fit)
    fit.position = fit.coordinates.snapped(fit.position)
    fit.params = {name: x + np.zeros(1) for name, x in fit.params_at(fit.position).items()}
    fit.loglik = loglik(fit.position)
    return Peak(fit, frame, whitening)


@np.errstate(all="ignore")
def _explain(fit: EnsembleFit) -> NoReturn:
    numeric, life = fit.numeric, fit.numeric.life
    moved = dict(zip(numeric.free, (fit.position - fit.coordinates.position(numeric.typical))[:, 0]))
    remedy = "Give proper priors and use sample(), hold a parameter with Fixed, or choose a simpler family."
    if fit.loglik[0] == -np.inf:
        raise EstimationError(
            f"The likelihood is 0 wherever it was tried. Does {life.lifetime.name} allow all of these times?"
        )
    for cause, part in zip(life.causes, numeric.of_causes()):
        own = [name for name in part.free if life.parameters[name].cause]
        if own and not part.records.failed.any():
            raise EstimationError(
                f"There is no finite MLE: no failure is from the cause {cause}, so the likelihood rises as "
                f"its life grows without end. Give {', '.join(own)} proper priors and use sample()."
            )
        _explain_design(part, own)
    if not life.causes:
        _explain_design(numeric, numeric.free)
    _explain_threshold(fit)
    for part in numeric.independent if life.causes else ():
        if part is not numeric:
            find_peak(part)
    for limit, directions in life.lifetime.limits.items():
        if all(way * moved.get(name, 0) > 2 for name, way in directions.items()):
            ends = " and ".join(
                f"{name} {'grows' if way > 0 else 'falls to 0'}" for name, way in directions.items()
            )
            raise EstimationError(
                f"There is no finite MLE: the data prefer {limit}, the limit of {life.lifetime.name} as "
                f"{ends} (log-likelihood {fit.loglik[0]:.4f}). Fit that family, or give proper priors and "
                "use sample()."
            )
    if not any(abs(distance) > 6 for distance in moved.values()):
        moved = dict(zip(numeric.free, 20 * _level_direction(fit)))
    runaways = [
        f"{name} {'grows' if distance > 0 else 'falls to 0' if life.is_positive(name) else 'falls'}"
        for name, distance in moved.items()
        if abs(distance) > 6
    ]
    if runaways:
        raise EstimationError(
            f"There is no finite MLE: the likelihood keeps rising as {' and '.join(runaways)}. {remedy}"
        )
    raise EstimationError(
        f"No finite MLE could be verified: the likelihood has a level ridge, so these data cannot tell "
        f"{', '.join(numeric.free)} apart. {remedy}"
    )


def _explain_design(numeric: NumericModel, names: list[str]) -> None:
    """Raises if the stresses at which units failed cannot settle one of those parameters."""
    life, records = numeric.life, numeric.records
    window = life.window(0.0, np.where(records.upper > 0, records.upper, 1.0), records.covariates)
    factors = [life.parameters[name] for name in life.free_factors]
    for name in (each.name for each in factors if each.name in names):
        if not (window.entry(name) * records.failed).any():
            raise EstimationError(
                "There is no finite MLE: no unit failed under the stress, so the likelihood is greatest "
                f"at {name} = 0 or does not depend on it. Give `{name}` a proper prior and use sample()."
            )
    for kind in {(each.stem, each.column) if each.column else () for each in factors if each.name in names}:
        kin = [each.name for each in factors if kind == ((each.stem, each.column) if each.column else ())]
        if not (records.failed * (1 - sum(map(window.entry, kin)))).any():
            cause = "".join({f" from the cause {each.cause}" for each in factors if each.cause})
            raise EstimationError(
                f"There is no finite MLE: no unit failed{cause} at use stress, so the likelihood rises "
                "as life at use stress and the acceleration grow together. Give proper priors and use "
                "sample()."
            )
    for name in (name for name in life.coefficients if name in names):
        if len(np.unique((window.entry(name) + 0 * records.failed)[records.failed > 0])) < 2:
            raise EstimationError(
                "There is no finite MLE: every failure came at one stress level, which cannot settle "
                f"`{name}`. Test at another level, hold it with Fixed, or give it a proper prior and use "
                "sample()."
            )


def _explain_threshold(fit: EnsembleFit) -> None:
    life = fit.numeric.life
    for name, position in zip(fit.coordinates.names, fit.position[:, 0]):
        if life.parameters[name].role is Role.THRESHOLD and not abs(position) < 8:
            power, age = (
                life.irregular_thresholds(fit.params).get(name, 2.0),
                np.ravel(life.at_use(fit.params)[name])[0],
            )
            why = (
                "grows without limit, since the density is infinite there. It has no peak short of that"
                if power < 1 - 1e-6
                else "rises all the way. That age is the estimate, but it has no standard error"
            )
            raise EstimationError(
                f"There is no regular MLE: as `{name}` nears the first failure, at the age {age:.6g}, the "
                f"likelihood {why}. Use sample(), give the times as intervals, or hold `{name}` with Fixed."
            )


def _level_direction(fit: EnsembleFit) -> np.ndarray:
    """The way in which the likelihood stays at its supremum, if it falls in the opposite one; else zeros."""
    axis = fit.shape.frame.axes[0][:, fit.shape.curvatures[0].argmin()]
    ends = fit.position + np.outer(axis, [4, -4])
    level = full_loglik(fit.numeric, fit.coordinates)(ends) > fit.loglik[0] - 1e-6
    return axis * (int(level[0]) - int(level[1]))
