"""`Posterior`: the result of every sampler."""

import functools
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._losses import Loss, as_losses
from .._quantities.labels import Quantities, as_estimand
from .._quantities.quantity import Quantity
from .._summaries.rows import Wanted
from .._support import checks
from .._support.display import Shown, from_rows, in_unit, percent
from .._support.stack import inference_data
from .inference_data import arviz_groups
from .prediction import Predictions
from .sampled import SampledFit
from .storage import write_fit
from .summary import summary_row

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

    def __init__(self, model: Any, fit: SampledFit) -> None:
        self.model, self.random_seed, self._inner = model, fit.random_seed, fit

    @property
    def method(self) -> str:
        """The sampler that gave the draws: "exact", "gibbs" or "nuts"."""
        return self._inner.run.method

    @property
    def warnings(self) -> list[str]:
        """The reasons to distrust the draws, each with advice. Empty if the diagnostics pass."""
        return self._inner.doubts

    def draws(self, quantity: Quantity | str) -> "xr.DataArray":
        """The draws of a parameter or any other quantity, with dimensions (chain, draw)."""
        import xarray as xr

        wanted = as_estimand(quantity, self._inner.analysis.life)
        coords = {"chain": np.arange(self._inner.run.shape[0]), "draw": np.arange(self._inner.run.shape[1])}
        return xr.DataArray(self._inner.values(wanted.value), coords, ("chain", "draw"), wanted.label)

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
        wanted = Wanted(
            as_losses(losses),
            checks.probability("prob", prob),
            checks.choice("interval", interval, list(INTERVALS)),
            mcse,
        )
        rows = {
            each.label: summary_row(self._inner, each, wanted)
            for each in self._inner.analysis.estimands(quantities)
        }
        return from_rows(
            rows,
            "quantity",
            f"Posterior by {self.method}, with {percent(prob)} {INTERVALS[interval]} credible intervals"
            + in_unit(self.model.data.time_unit),
        )

    def diagnostics(self) -> pd.DataFrame:
        """ArviZ's bulk and tail effective sample sizes and rank-normalised R-hat, for each parameter."""
        diverging = self._inner.run.diverging
        caption = f"{self._inner.run.size} draws" + (
            "" if diverging is None else f", {diverging.sum()} divergent"
        )
        return from_rows(self._inner.run.diagnostics, "quantity", caption)

    @functools.cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it: an `InferenceData` before ArviZ 1, then a `DataTree`.

        Its `log_likelihood` has an entry for each unit. It is left out if that would take over 400 MB;
        `compare` does not need it.
        """
        return inference_data(arviz_groups(self._inner, most_pointwise=50_000_000))

    def save(self, path: str | os.PathLike) -> None:
        """Write the data, model, priors and draws to one netCDF file, which `load` and ArviZ can open."""
        write_fit(self._inner, path)

    def _facts(self) -> dict[str, str]:
        run = self._inner.run
        chains, draws = run.shape
        method = f"{self.method} ({run.details}); {chains} chains of {draws} draws; seed {self.random_seed}"
        return {
            **self._inner.analysis.facts(),
            "method": method,
            **({"WARNING": "\n".join(self.warnings)} if self.warnings else {}),
        }

    def _table(self) -> pd.DataFrame:
        return self.summary()
