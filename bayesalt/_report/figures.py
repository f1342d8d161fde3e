"""The report's plots, as images that need no file or network."""

import base64
import functools
import html
import io
from collections.abc import Callable, Iterator
from typing import Any

from .._plots.curves import plot_hazard, plot_reliability
from .._plots.draws import plot_pairs, plot_trace
from .._plots.life_stress import plot_life_stress
from .._plots.probability import plot_probability
from .._plots.timeline import plot_timeline
from .._results.posterior import Posterior
from .._support.errors import BayesaltError
from .._support.faces import inner
from .._support.stack import quiet


def figure_html(
    caption: str,
    draw: Callable[[Any], Any],
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (6.4, 4.0),
) -> str:
    """Draws on a figure of its own, which leaves pyplot and the user's notebook alone."""
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
    try:
        draw(figure.subplots(rows, columns))
    except BayesaltError as error:
        return f"<p>{html.escape(f'Not drawn: {caption} {error}')}</p>"
    with quiet():
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    source, text = base64.b64encode(image.getvalue()).decode(), html.escape(caption)
    picture = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    return f"<figure>{picture}<figcaption>{text}</figcaption></figure>"


def result_figures(fit: Any, prob: float) -> Iterator[str]:
    plots: dict[str, Callable[..., Any]] = {
        "Reliability: the chance of outliving each time.": plot_reliability,
        "Hazard: the failure rate of the units still alive.": plot_hazard,
        "Probability plot: the points should follow the line.": plot_probability,
    }
    for column in dict.fromkeys(law.column for law in inner(fit).analysis.life.acceleration.laws):
        plots[f"Life against {column}."] = functools.partial(plot_life_stress, column=column)
    yield figure_html(
        "The test: units on test, failures, withdrawals and stress changes.",
        functools.partial(plot_timeline, fit),
    )
    for caption, plot in plots.items():
        yield figure_html(caption, functools.partial(plot, fit, prob=prob))


def sampler_figures(posterior: Posterior) -> Iterator[str]:
    size = len(inner(posterior).run.draws)
    yield figure_html(
        "The chains: they should overlap, with no trend.",
        functools.partial(plot_trace, posterior),
        size,
        2,
        (6.4, 1.7 * size + 0.4),
    )
    if size > 1:
        side = max(6.4, 1.9 * size)
        yield figure_html(
            "The joint posterior.", functools.partial(plot_pairs, posterior), size, size, (side, side * 0.86)
        )
