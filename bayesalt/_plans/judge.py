"""Scores designs by a criterion, at the planning values or averaged over what is known of the parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._analysis.joint_prior import JointPrior
from .._life.stressed import StressedLife
from .._priors import Fixed, as_prior
from .._quantities.estimand import Estimand
from .._quantities.labels import as_estimand
from .._results.posterior import Posterior
from .._simulation.simulator import groups_of
from .._support import checks
from .._support.errors import ModelError
from .._support.faces import inner
from .information import Design


class Judge:
    """Lower is better. The average over draws is geometric, as in Bayesian D-optimality, since a plain
    mean is ruled by the few draws under which a test would learn nothing."""

    def __init__(
        self,
        design: Design,
        criterion: Any,
        over: Any = None,
        draws: int = 200,
        random_seed: checks.Seed = 0,
    ) -> None:
        life = design.life
        self.criterion: str | Estimand = (
            criterion if criterion in ("A", "D") else _as_criterion(criterion, life)
        )
        names = {"A": "A-criterion (sum of variances)", "D": "D-criterion (determinant of the covariance)"}
        self.label = (
            f"variance of {self.criterion.label}"
            if isinstance(self.criterion, Estimand)
            else names[self.criterion]
        )
        self.design = design
        if over is not None:
            size, rng = checks.whole("draws", draws), np.random.default_rng(checks.seed(random_seed))
            self.design = design._replace(params=_draws(design, over, size, rng))
            self.label += f", averaged over the {'posterior' if isinstance(over, Posterior) else 'prior'}"

    def __call__(self, life: StressedLife | None = None, schemes: Any = None) -> float:
        """The score with another life (the same but for the stress's settings) or other schemes."""
        design = self.design._replace(life=life or self.design.life)
        if schemes is not None:
            design = design._replace(groups=groups_of(design.life, schemes))
        values = design.criterion(self.criterion)
        if len(values) == 1:
            return float(values[0])
        # A draw under which nothing is learnt counts as very bad, but not so bad as to hide all differences.
        finite = values[np.isfinite(values) & (values > 0)]
        if len(finite) < len(values) / 2:
            return np.inf
        return float(
            np.exp(np.log(np.where(np.isfinite(values), values, 1e3 * finite.max()).clip(1e-300)).mean())
        )


def _as_criterion(criterion: Any, life: StressedLife) -> Estimand:
    try:
        return as_estimand(criterion, life)
    except ModelError as error:
        raise ModelError(f'`criterion` must be "A", "D" or a quantity. {error}') from None


def _draws(design: Design, over: Any, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Parameters that `over` does not cover stay at their planning values."""
    life, planned = design.life, {name: Fixed(values[0]) for name, values in design.params.items()}
    if isinstance(over, Posterior):
        if over.model.family.name != life.lifetime.name:
            raise ModelError(
                f"The pilot fit is of {over.model.family.name}, but the plan is for {life.lifetime.name}."
            )
        pilot = inner(over).spaced(size)
        return {name: pilot.get(name, np.full(size, prior.value)) for name, prior in planned.items()}
    if not isinstance(over, Mapping):
        raise ModelError(
            "`over` must be priors by parameter name, or a pilot test's Posterior, not "
            f"{type(over).__name__}."
        )
    given = life.by_full_name(over, "over", complete=False)
    priors = {
        name: as_prior(x, name, life.parameters[name].range, life.parameters[name].edge)
        for name, x in given.items()
    }
    return JointPrior(life.parameters, {**planned, **priors}).draws(size, rng, "Averaging a criterion")
