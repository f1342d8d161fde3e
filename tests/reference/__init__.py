"""Figures computed apart from the package. Each file states its method."""

import json
from pathlib import Path

import bayesalt as ba

FOLDER = Path(__file__).parent
ROOT = FOLDER.parent.parent
FIGURES = json.loads((FOLDER / "figures.json").read_text())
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
