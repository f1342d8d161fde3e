"""`report`: one self-contained HTML file for colleagues."""

import html
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._compare.sensitivity import prior_sensitivity
from .._losses import Loss
from .._model_checks.predictive_check import check_fit
from .._quantities.labels import Quantities
from .._quantities.quantity import MeanLife, Quantile
from .._results.fits import as_fit
from .._results.mle import MLEFit
from .._results.posterior import Posterior
from .._support import checks
from .._support.display import facts_of, shortened, table_html
from .._support.errors import BayesaltError, ModelError
from .._support.faces import inner
from .._support.files import require_writable, write_text
from .._support.stack import versions
from .figures import figure_html, result_figures, sampler_figures

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; }
body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1, dd, td, p { overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.2rem; }
dt { color: #555; } dd { margin: 0; white-space: pre-line; }
.table { overflow-x: auto; } .table p:first-child { color: #555; margin-bottom: .3rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e4e4e4; white-space: nowrap; }
tbody th, thead th:first-child { text-align: left; }
.figures { display: grid; }
.figures { grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1rem; }
figure { margin: 1rem 0 0; break-inside: avoid; } img { width: 100%; }
figcaption { color: #555; font-size: .9rem; }
.warning { background: #fff3e0; border-left: 4px solid #d55e00; padding: .6rem 1rem; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{html.escape(text)}</p>'


def _list(facts: Mapping[str, str]) -> str:
    return (
        "<dl>"
        + "".join(
            f"<dt>{html.escape(name)}</dt><dd>{html.escape(shortened(fact))}</dd>"
            for name, fact in facts.items()
        )
        + "</dl>"
    )


def _table(table: Any) -> str:
    return f'<div class="table">{table_html(table.rename_axis(None))}</div>'


def _figures(figures: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(figures)}</div>'


def _sampler_words(posterior: Posterior) -> str:
    if doubts := inner(posterior).sampling_doubts:
        return "".join(_paragraph(doubt, "warning") for doubt in doubts)
    if posterior.method == "exact":
        return _paragraph("The posterior is known in closed form, so there are no chains to converge.")
    run, worst = inner(posterior).run, posterior.diagnostics()["r_hat"].max()
    return _paragraph(
        f"The chains agree (R-hat is at most {worst:.3f}), and their {run.size:,} draws are "
        f"worth at least {run.least_ess:,.0f} independent ones. The sampler's results can be "
        "trusted."
    )


def _model_check(fit: Any) -> tuple[str, list[str]]:
    """The section, and any warnings for the top of the page."""
    if not fit.model.data.m:
        return _paragraph("No unit failed, so the data cannot show whether the family fits."), []
    try:
        check = check_fit(fit, random_seed=getattr(fit, "random_seed", 0))
    except BayesaltError as error:
        return _paragraph(f"The model was not checked. {error}", "warning"), []
    table = check.summary()
    words = (
        f"The test was replayed 1,000 times from the fitted model (scheme: {facts_of(check)['scheme']}). "
        "The p-value is the share of replays that stray from the model at least as far as the real test "
        "does; below 0.05 is a misfit."
    )
    doubts = [
        f"The model does not fit the {name} of these data (p = {p:.2g})."
        for name, p in table["p_value"].items()
        if p < 0.05
    ]
    figure = figure_html("Failures over time, against the replays.", lambda ax: check.plot(ax=ax))
    return _paragraph(words) + _table(table) + _figures([figure]), doubts


def report(
    fit: Posterior | MLEFit,
    path: str | os.PathLike,
    quantities: Quantities = None,
    losses: Loss | str | Iterable[Loss | str] | None = None,
    prob: float = 0.95,
    interval: str | None = None,
    title: str = "Life test report",
) -> Path:
    """Write one HTML file with the data, model, priors, estimates, plots, checks, seed and versions.

    `fit` is a `Posterior` or an `MLEFit`. `quantities`, `losses`, `prob` and `interval` are those of its
    summary; by default the parameters, B10, B50 and the mean life. The file needs no network, and runs no
    script. Returns its path.
    """
    analysis = as_fit(fit, "report").analysis
    target, prob = require_writable(path), checks.probability("prob", prob)
    wanted: Quantities = (
        [*analysis.numeric.free, Quantile(0.1), Quantile(0.5), MeanLife()]
        if quantities is None
        else quantities
    )
    if isinstance(fit, Posterior):
        estimates = fit.summary(wanted, losses, prob, interval or "eti")
    elif losses:
        raise ModelError("`losses` need a posterior, and this is a maximum likelihood fit.")
    else:
        estimates = fit.summary(wanted, prob, interval or "log")
    facts, (check, doubts) = facts_of(fit), _model_check(fit)
    method = facts.pop("method")
    data = analysis.contents
    sections = {
        "Data and model": _list(
            {name: fact for name, fact in facts.items() if name != "WARNING"}
            | {"data": "\n".join([data.headline(), *data.details()])}
        ),
        "Estimates": _table(estimates)
        + _paragraph(
            "Quantities are at use stress"
            + ", and for a unit from a new batch," * bool(analysis.life.batches)
            + " unless labelled otherwise, in the data's unit of time"
            + (f" ({data.time_unit})." if data.time_unit else ".")
        ),
        "Plots": _figures(result_figures(fit, prob)),
        "Does the model fit?": check,
    }
    made_with = versions()
    if isinstance(fit, MLEFit):
        doubts = inner(fit).doubts + doubts
    if isinstance(fit, Posterior):
        rests = [
            "No unit failed. The test bounds life from below; how far above that it lies is the prior's."
        ]
        doubts, made_with = fit.warnings + rests * (not data.m) + doubts, inner(fit).versions
        try:
            sections["Does the prior drive the result?"] = _table(prior_sensitivity(fit))
        except BayesaltError as error:
            sections["Does the prior drive the result?"] = _paragraph(str(error))
        sections["Sampler diagnostics"] = (
            _sampler_words(fit) + _table(fit.diagnostics()) + _figures(sampler_figures(fit))
        )
    sections["To reproduce"] = _list(
        {"method": method, "versions": ", ".join(f"{name} {number}" for name, number in made_with.items())}
    )
    body = "".join(_paragraph(doubt, "warning") for doubt in [*data.provenance.doubts, *doubts])
    body += "\n".join(f"<h2>{name}</h2>\n{content}" for name, content in sections.items())
    write_text(
        target,
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{html.escape(title)}</h1>\n{body}\n</body></html>\n",
    )
    return target
