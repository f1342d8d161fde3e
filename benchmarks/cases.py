"""The five benchmark models: those of the four papers, and the solar-lighting test."""

from pathlib import Path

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
