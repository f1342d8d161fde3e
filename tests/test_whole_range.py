"""No table, plot or report fails on tied, saturated, constant or infinite values."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from benchmarks.tails import model_of
from tests.reference import LONG_TAILS

TIMES = st.floats(-30, 30).map(lambda power: 10.0**power)
QUANTITIES = st.one_of(
    st.builds(ba.Reliability, TIMES | st.just(0)),
    st.builds(ba.Hazard, TIMES),
    st.builds(ba.Quantile, st.floats(1e-12, 1 - 1e-12)),
    st.builds(lambda top: ba.Derived("capped", lambda p: np.minimum(next(iter(p.values())), top)), TIMES),
)
LOSSES = ["GE(1)", "GE(-2)", "LINEX(2)", "LINEX(-2)"]
MODELS = {
    "law": lambda: ba.Model(ba.datasets.load("insulating_fluid"), "lognormal", ba.InversePower("kv", use=20)),
    "exact": lambda: ba.Model(ba.datasets.load("rayleigh_first_failure"), "rayleigh"),
    "few": lambda: model_of(*LONG_TAILS["inspected once"][:2]),
}


@pytest.fixture(scope="module", params=MODELS)
def fits(request):
    model = MODELS[request.param]()
    with warnings.catch_warnings(action="ignore", category=ba.BayesaltWarning):
        mle = model.mle()
        return (
            model.sample(draws=600, random_seed=1),
            mle,
            mle.bootstrap(60, 1),
            model.lindley(),
            model.tierney_kadane(),
        )


def tables(fits, quantity):
    post, mle, bootstrap, *expansions = fits
    with warnings.catch_warnings(action="ignore", category=ba.BayesaltWarning):
        yield from (post.summary(quantity, LOSSES, interval=kind, mcse=True) for kind in ("eti", "hdi"))
        yield from (mle.summary(quantity, interval=kind) for kind in ("log", "wald"))
        yield from (bootstrap.summary(quantity, interval=kind) for kind in ("percentile", "t", "bca"))
        yield from (each.summary(quantity, LOSSES) for each in expansions)


@settings(max_examples=25)
@given(quantity=QUANTITIES)
def test_every_table_has_a_number_or_a_note(fits, quantity):
    for table in tables(fits, quantity):
        row = table.iloc[0]
        numbers = row.drop(["note", "ess_bulk", "r_hat", *row.filter(like="mcse").index], errors="ignore")
        assert row["note"] or not numbers.isna().any(), table
    assert ba.prior_sensitivity(fits[0], quantity)["verdict"].iloc[0]


def test_reliability_at_time_zero_is_one(fits):
    for table in [*tables(fits, "R(0)"), fits[1].summary("R(0)", interval="profile")]:
        row = table.iloc[0]
        assert row.filter(regex="^(SEL|MLE|GE|LINEX|median|lower|upper)").to_numpy(float) == pytest.approx(
            1
        ), table
        assert not row.filter(regex="^(sd|se)$").any()


@pytest.mark.sweep
def test_plots_and_the_report_take_any_draws(fits, tmp_path):
    post = fits[0]
    wanted = [*post.model.parameters, "R(0)", "R(1e-9)", "R(1e30)", "h(1e30)", "mean_life"]
    wanted.append(ba.Derived("never", lambda p: np.inf, positive=True))
    comparison = ba.compare_priors(post.model, {"same": {}}, random_seed=1, draws=600)
    for draw in (
        lambda: ba.plot_trace(post, quantities=wanted),
        lambda: ba.plot_pairs(post, quantities=wanted[-5::2]),
        lambda: comparison.plot_forest(wanted),
        comparison.plot_densities,
        lambda: ba.plot_reliability(post, times=[1e-30, 1e-29]),
        lambda: ba.plot_hazard(post, times=[1e29, 1e30]),
    ):
        draw()
        plt.gcf().canvas.draw()
    assert "Not drawn" not in ba.report(post, tmp_path / "report.html", wanted).read_text()
    assert not post.predict_life().isna().any(axis=None)


@pytest.mark.parametrize("stop", ["first", "last"])
def test_a_duration_that_is_often_the_time_limit(stop):
    plan = ba.Plan("weibull", {"shape": 2, "scale": 1}, ba.Hybrid(20, 10, 1, stop))
    row = plan.expected_duration().iloc[0]
    assert (row["upper" if stop == "first" else "lower"], row["note"]) == (1, "")
