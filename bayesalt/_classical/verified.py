"""The MLE of one test, polished to full precision and verified, or an error that says why there is none."""

from typing import NamedTuple, NoReturn

import numpy as np

from .._analysis.numeric import NumericModel
from .._numerics.differences import Frame, precise_derivatives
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
    fit = EnsembleFit(centred(numeric), _STARTS)
    if not fit.exists[0]:
        _explain(fit)
    return polish(fit)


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
    fit.params = {name: x + np.zeros(1) for name, x in fit.params_at(fit.position).items()}
    fit.loglik = loglik(fit.position)
    return Peak(fit, frame, whitening)


@np.errstate(all="ignore")
def _explain(fit: EnsembleFit) -> NoReturn:
    numeric, life = fit.numeric, fit.numeric.life
    moved = dict(zip(numeric.free, (fit.position - fit.coordinates.position(numeric.typical))[:, 0]))
    remedy = "Give proper priors and use sample(), hold a parameter with Fixed, or choose a simpler family."
    records = numeric.records
    level = life.window(0.0, np.where(records.upper > 0, records.upper, 1.0), records.covariates).level
    for name in (name for name in life.free_factors if name in moved):
        if not (level.entry(name) * records.failed).any():
            raise EstimationError(
                "There is no finite MLE: no unit failed under the stress, so the likelihood is greatest "
                f"at {name} = 0 or does not depend on it. Give `{name}` a proper prior and use sample()."
            )
    if (
        life.free_factors
        and sum((level.entry(name) * records.failed).sum() for name in life.free_factors)
        == records.failed.sum()
    ):
        raise EstimationError(
            "There is no finite MLE: no unit failed at use stress, so the likelihood rises as life at "
            "use stress and the acceleration grow together. Give proper priors and use sample()."
        )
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
    for name in (name for name in life.coefficients if name in moved):
        if len(np.unique((level.entry(name) + 0 * records.failed)[records.failed > 0])) < 2:
            raise EstimationError(
                "There is no finite MLE: every failure came at one stress level, which cannot settle "
                f"`{name}`. Test at another level, hold it with Fixed, or give it a proper prior and use "
                "sample()."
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


def _level_direction(fit: EnsembleFit) -> np.ndarray:
    """The way in which the likelihood stays at its supremum, if it falls in the opposite one; else zeros."""
    axis = fit.shape.frame.axes[0][:, fit.shape.curvatures[0].argmin()]
    ends = fit.position + np.outer(axis, [4, -4])
    level = full_loglik(fit.numeric, fit.coordinates)(ends) > fit.loglik[0] - 1e-6
    return axis * (int(level[0]) - int(level[1]))
