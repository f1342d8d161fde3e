"""`Posterior`: the result of every sampler."""

import functools
import math
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._losses import Loss, as_losses
from .._posterior.density import Target
from .._quantities.quantity import (
    MeanLife,
    Parameter,
    Quantities,
    Quantity,
    as_quantities,
    as_quantity,
    evaluate,
)
from .._samplers.exact import Conjugate, is_exact
from .._samplers.run import convergence
from .._samplers.survey import Survey, survey_of
from .._summaries.existence import Tails, TailsOfDraws
from .._summaries.rows import convergence_note, exact_row, sampled_row
from .._support import checks
from .._support.display import Shown, from_rows, in_unit, join_notes, percent
from .._support.errors import ModelError
from .._support.stack import inference_data
from .inference_data import groups_of
from .prediction import Predictions
from .storage import write_fit

if TYPE_CHECKING:
    import xarray as xr

INTERVALS = {"eti": "equal-tailed", "hdi": "highest-density"}


class Posterior(Predictions, Shown):
    """Draws from a model's posterior. `Model.sample` and `load` make one.

    Attributes
    ----------
    model
        The model that was fitted.
    random_seed
        The seed that reproduces the draws, even if none was given.
    """

    @property
    def method(self) -> str:
        """The sampler that gave the draws: "exact", "gibbs" or "nuts"."""
        return self._run.method

    @property
    def warnings(self) -> list[str]:
        """The reasons to distrust the draws, each with advice. Empty if the diagnostics pass."""
        return self._doubts

    @functools.cached_property
    def _survey(self) -> Survey | None:
        known = all(prior._has_density for prior in self.model.priors.values())
        return survey_of(self.model._problem, self._tuning) if known else None

    @functools.cached_property
    def _conjugate(self) -> Conjugate | None:
        target = Target(self.model._problem) if len(self._run.draws) == 1 else None
        return Conjugate(target) if target and is_exact(target) else None

    def _values(self, method: Any) -> np.ndarray:
        return evaluate(method, self.model._law, self._params).reshape(self._run.shape)

    def draws(self, quantity: Quantity | str) -> "xr.DataArray":
        """The draws of a parameter or any other quantity, with dimensions (chain, draw)."""
        import xarray as xr

        wanted = as_quantity(quantity, self.model._law)
        coords = {"chain": np.arange(self._run.shape[0]), "draw": np.arange(self._run.shape[1])}
        return xr.DataArray(self._values(wanted._value), coords, ("chain", "draw"), wanted.label)

    def summary(
        self,
        quantities: Quantities = None,
        losses: Loss | str | Iterable[Loss | str] | None = None,
        prob: float = 0.95,
        interval: str = "eti",
        mcse: bool = False,
    ) -> pd.DataFrame:
        """Bayes estimates and credible intervals, one row for each quantity. Read the `note` column.

        Parameters
        ----------
        quantities
            Parameter names and quantities such as ``Reliability(0.8)``. By default, the free parameters.
        losses
            Each adds a column of estimates beside `SEL`, the posterior mean.
        prob, interval
            The level of `lower` and `upper`, and their kind: equal-tailed ("eti") or highest-density ("hdi").
        mcse
            Add each estimate's Monte Carlo standard error, in columns `mcse_SEL` and so on.
        """
        options = (
            as_losses(losses),
            checks.probability("prob", prob),
            checks.choice("interval", interval, list(INTERVALS)),
            mcse,
        )
        rows = {}
        for quantity in as_quantities(quantities, self.model._law, self._run.draws):
            values = self._values(quantity._value)
            known = self._run.diagnostics if isinstance(quantity, Parameter) else {}
            diagnostics = known.get(quantity.label) or convergence(values)
            exact = self._conjugate.of(quantity) if self._conjugate else None
            if exact and self.method == "exact":
                row, note = exact_row(exact, *options)
            else:
                logs = self._values(quantity._log)
                tails, misses = self._tails(quantity, values, logs, diagnostics)
                row, note = sampled_row(values, logs, tails, exact, *options)
                overflowed = math.isinf(row["upper"]) and not isinstance(quantity, MeanLife)
                note = join_notes(
                    note,
                    "inf stands for a number too large for floating point" * overflowed,
                    convergence_note(diagnostics),
                    "the draws miss part of the posterior: sample again" * misses,
                    self._run_note,
                )
            rows[quantity.label] = {
                **row,
                "ess_bulk": diagnostics["ess_bulk"],
                "r_hat": diagnostics["r_hat"],
                "note": note,
            }
        return from_rows(
            rows,
            "quantity",
            f"Posterior by {self.method}, with {percent(prob)} {INTERVALS[interval]} credible intervals"
            + in_unit(self.model.data.time_unit),
        )

    def _tails(
        self, quantity: Quantity, values: np.ndarray, logs: np.ndarray, diagnostics: dict[str, float]
    ) -> tuple[Tails | TailsOfDraws, bool]:
        """The quantity's tails, and whether its draws disagree with them."""
        if (survey := self._survey) is None:
            return TailsOfDraws(values, logs), False
        own, own_logs = (
            evaluate(f, self.model._law, survey.params) for f in (quantity._value, quantity._log)
        )
        if np.isnan(own).all():
            return TailsOfDraws(values, logs), False
        kind = {"bounded": quantity._saturates, "infinite": isinstance(quantity, MeanLife)}
        ess = min(diagnostics["ess_bulk"], diagnostics["ess_tail"])
        misses = not self._run.reach_doubt and survey.disagrees(own, values, ess)
        return Tails(own, own_logs, survey.weights, **kind), misses

    @property
    def _run_note(self) -> str:
        return join_notes(
            "NUTS diverged" * self._run.diverged,
            "part of the posterior is out of the draws' reach" * bool(self._run.reach_doubt),
            "draws beyond floating-point range" * bool(self._range_doubts),
        )

    def diagnostics(self) -> pd.DataFrame:
        """ArviZ's bulk and tail effective sample sizes and rank-normalised R-hat, for each parameter."""
        diverging = self._run.diverging
        caption = f"{self._run.size} draws" + ("" if diverging is None else f", {diverging.sum()} divergent")
        return from_rows(self._run.diagnostics, "quantity", caption)

    @functools.cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it: an `InferenceData` before ArviZ 1, then a `DataTree`.

        Its `log_likelihood` has an entry for each unit. It is left out if that would take over 400 MB;
        `compare` does not need it.
        """
        return inference_data(groups_of(self, most_pointwise=50_000_000))

    def save(self, path: str | os.PathLike) -> None:
        """Write the data, model, priors and draws to one netCDF file, which `load` and ArviZ can open."""
        write_fit(self, path)

    def _facts(self) -> dict[str, str]:
        chains, draws = self._run.shape
        method = (
            f"{self.method} ({self._run.details}); {chains} chains of {draws} draws; seed {self.random_seed}"
        )
        return {
            **self.model._facts(),
            "method": method,
            **({"WARNING": "\n".join(self.warnings)} if self.warnings else {}),
        }

    def _table(self) -> pd.DataFrame:
        return self.summary()


def as_posterior(fit: Any, function: str) -> Posterior:
    if not isinstance(fit, Posterior):
        raise ModelError(
            f"`{function}` needs a Posterior, not {type(fit).__name__}. Call `model.sample()` first."
        )
    return fit
