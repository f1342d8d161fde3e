"""Whole processes: the import, and the command line against a PyMC script."""

import subprocess
import sys

import numpy as np

from . import cases
from .timing import process_seconds, verdict

NAME = "compound_rayleigh_step_stress"
_IMPORT = """
import time, numpy, pandas
began = time.perf_counter()
import bayesalt
print(time.perf_counter() - began)
"""
_SCRIPT = f"""
import arviz as az, pandas as pd, pymc as pm
from benchmarks import peers_pymc
table = pd.read_csv("bayesalt/datasets/{NAME}.csv")
columns = dict(t=table.time.to_numpy(), d=1, w=(table.group_size * (1 + table.removed)).to_numpy(), x=0)
print(az.summary(pm.sample(model=peers_pymc.build("{NAME}", columns), random_seed=1, progressbar=False)))
"""


def import_time():
    runs = [
        subprocess.run([sys.executable, "-c", _IMPORT], check=True, capture_output=True).stdout
        for _ in range(9)
    ]
    print("import bayesalt, after NumPy and pandas")
    verdict("seconds", np.median(np.array(runs, dtype=float)), 0.3, at_least=False)


def command_line():
    ours = process_seconds([sys.executable, "-m", "bayesalt", "fit", str(cases.MODELS / f"{NAME}.toml")], 5)
    theirs = process_seconds([sys.executable, "-c", _SCRIPT], 3)
    print(
        f"bayesalt fit {ours:.2f} s; a PyMC script with default settings and a warm compile cache "
        f"{theirs:.2f} s"
    )
    verdict("time over the script's", ours / theirs, 1 / 3, at_least=False)
