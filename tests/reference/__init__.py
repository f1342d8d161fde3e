"""Figures computed apart from the package. Each file states its method."""

import json
from pathlib import Path

import bayesalt as ba

FOLDER = Path(__file__).parent
ROOT = FOLDER.parent.parent
FIGURES = json.loads((FOLDER / "figures.json").read_text())
STRUCTURE = json.loads((FOLDER / "structure.json").read_text())
SURVREG = json.loads((FOLDER / "survreg.json").read_text())


def cases_with(key):
    return [name for name, case in FIGURES.items() if isinstance(case, dict) and key in case]


def reference_model(name):
    case, stress = FIGURES[name], None
    if "stress" in case:
        settings = dict(case["stress"])
        stress = {"step": ba.StepStress, "constant": ba.ConstantStress}[settings.pop("kind")](**settings)
    return ba.Model(ba.datasets.load(case["dataset"]), case["family"], stress, case.get("priors"))


def hard(name):
    return ba.read(FOLDER / "hard" / f"{name}.csv")


# The family; rows of (lower, upper, count); a parameter; and its 2.5%, 50% and 97.5% points under the
# default priors, by a grid or by importance sampling with an effective size over 25,000.
LONG_TAILS = {
    "exact": (
        "lognormal",
        [(100, 100, 1), (300, 300, 1), (420, 420, 1), (500, None, 200)],
        "sigma",
        (1.1681241, 3.1365184, 14.307446),
    ),
    "intervals": (
        "weibull",
        [(0, 200, 1), (200, 400, 1), (400, 500, 1), (500, None, 200)],
        "shape",
        (0.063992418, 0.57610956, 2.480899),
    ),
    "inspected once": (
        "weibull",
        [(t, None, n) for t, n in ((2, 420), (5, 680), (8, 560), (11, 215), (14, 60), (16, 3))]
        + [(0, t, 1) for t in (8.5, 14, 16.5)],
        "shape",
        (0.00096909485, 1.8325403, 10.186939),
    ),
}
