"""The benchmark models: the four papers', the solar-lighting test, and four with more structure."""

from pathlib import Path

import numpy as np

import bayesalt as ba
from bayesalt._cli.recipes import Recipe

MODELS = Path(__file__).parent.parent / "models"
NAMES = (
    "rayleigh_first_failure",
    "compound_rayleigh_step_stress",
    "generalized_rayleigh_step_stress",
    "weibull_exponential_constant_stress",
    "solar_lighting",
)
FEW_FAILURES = {
    "three failures": ("lognormal", [(100, 100, 1), (300, 300, 1), (420, 420, 1), (500, None, 200)]),
    "three intervals": ("weibull", [(0, 200, 1), (200, 400, 1), (400, 500, 1), (500, None, 200)]),
    "three found failed": (
        "weibull",
        [
            *zip((2, 5, 8, 11, 14, 16), [None] * 6, (420, 680, 560, 215, 60, 3)),
            *((0, time, 1) for time in (8.5, 14, 16.5)),
        ],
    ),
}
"""Rows of (lower, upper, count), under the default priors."""


def model(name):
    recipe = Recipe.load(MODELS / f"{name}.toml")
    return ba.Model(recipe.data(), recipe.family, recipe.stress, recipe.sections["priors"])


def columns(data):
    """A table as the peers take it: time, failures on the row, and units whose exposure ends there."""
    table = data.to_frame()
    count = table.get("count", 1)
    return {
        "t": table["time"].to_numpy(float),
        "d": (table["status"] * count).to_numpy(float),
        "w": (table.get("group_size", 1) * (count + table.get("removed", 0)) + 0 * table["time"]).to_numpy(
            float
        ),
        "x": (table.get("accelerated", 0) + 0 * table["time"]).to_numpy(float),
    }


def with_structure():
    """Models with causes, batches or many factors, each with the column `x` that its peer takes."""
    causes, spools = model("solar_lighting_causes"), model("spools")
    yield "solar_lighting_causes", causes, causes.data.to_frame()["cause"].fillna(1).to_numpy(float) - 1
    table = spools.data.to_frame()
    yield "spools", spools, np.array([np.log(table["mpa"] / 22.5), table["spool"] - 1])

    # About nine of the 120 units fail in each step, or at each level.
    factors = 1.25 ** np.arange(13)
    ages = (-np.log1p(-np.arange(13) / 13)) ** (1 / 1.5)
    changes, truth = np.cumsum(np.diff(ages) / factors[:-1]), {"shape": 1.5, "scale": 1}
    stress, named = ba.StepStress(changes), {f"accel_{i}": factors[i] for i in range(1, 13)}
    data = ba.Plan("weibull", truth | named, ba.Complete(120), stress).simulate(1)
    spans = np.diff(np.minimum(data.to_frame()[["time"]].to_numpy(), np.r_[0, changes, np.inf]))
    yield "twelve_steps", ba.Model(data, "weibull", stress, {"shape": ba.Gamma(4, 3)}), spans
    stress, schemes = ba.Factor("lot"), {i: ba.Complete(9 + (i < 3)) for i in range(13)}
    named = {f"accel[lot={i}]": factors[i] for i in range(1, 13)}
    data = ba.Plan("weibull", truth | named, schemes, stress).simulate(1)
    yield "twelve_levels", ba.Model(data, "weibull", stress), data.to_frame()["lot"].to_numpy(float)
