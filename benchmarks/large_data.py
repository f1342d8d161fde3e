"""How time and memory grow with the rows, and that a count costs nothing."""

import resource
import subprocess
import sys

import numpy as np

import bayesalt as ba

from .timing import median_seconds, timed, verdict

TRUTH = {"shape": 1.5, "scale": 10, "accel": 3}
STRESS = ba.StepStress(5)


def _measure(rows):
    data = ba.Plan("weibull", TRUTH, ba.TypeII(rows * 5 // 4, rows), STRESS).simulate(1).with_scheme(None)
    mle = median_seconds(lambda: ba.Model(data, "weibull", STRESS).mle(), 3)
    sample = min(
        timed(lambda: ba.Model(data, "weibull", STRESS).sample(random_seed=1, progressbar=False))[1]
        for _ in range(2)
    )
    print(mle, sample, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def growth():
    figures = {}
    for rows in (10_000, 100_000):
        command = [sys.executable, "-c", f"from benchmarks.large_data import _measure; _measure({rows})"]
        figures[rows] = np.array(
            subprocess.run(command, check=True, capture_output=True).stdout.split(), dtype=float
        )
        print("{:,} rows: mle() {:.2f} s, sample() {:.1f} s, peak {:.2f} GB".format(rows, *figures[rows]))
    for i, name in enumerate(("mle()", "sample()")):
        verdict(
            f"time of {name} for ten times the rows",
            figures[100_000][i] / figures[10_000][i],
            10,
            at_least=False,
        )
    verdict("peak GB", figures[100_000][2], 2, at_least=False)


def huge_count():
    def seconds(count):
        data = ba.LifeData([*range(1, 21), 21], [1] * 20 + [0], count=[1] * 20 + [count])
        return median_seconds(
            lambda: (ba.Model(data, "weibull").mle(), ba.Model(data, "weibull").sample(random_seed=1)), 15
        )

    print(
        f"mle() and sample() with a row of 1e9 survivors take {seconds(10**9) / seconds(10):.2f} times as "
        "long as with 10"
    )
