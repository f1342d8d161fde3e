"""The size and power of a posterior's `check_fit`: ``python -m benchmarks.fit_check``."""

import warnings

import loky
import numpy as np
import pandas as pd

import bayesalt as ba

WEIBULL, LOGNORMAL = {"shape": 2, "scale": 1}, {"mu": 0, "sigma": 1}
INFORMED = {"shape": ba.Gamma(8, 4), "scale": ba.Gamma(8, 8)}
INSPECTIONS = ba.Inspections(150, [0.3, 0.6, 1, 2, 3])
STEP = ba.Plan("weibull", {**WEIBULL, "accel": 3}, ba.TypeI(35, 0.9), ba.StepStress(0.6))
CASES = {
    "Weibull, 30 complete": (ba.Plan("weibull", WEIBULL, ba.Complete(30)), None),
    "Weibull, about 6 of 200 fail": (ba.Plan("weibull", WEIBULL, ba.TypeI(200, 0.17)), None),
    "Weibull, 10 of 20 fail, informative priors": (ba.Plan("weibull", WEIBULL, ba.TypeII(20, 10)), INFORMED),
    "Weibull, 150 at five inspections": (ba.Plan("weibull", WEIBULL, INSPECTIONS), None),
    "Weibull, 35 under step stress": (STEP, None),
    **{
        f"lognormal, {n} complete": (ba.Plan("lognormal", LOGNORMAL, ba.Complete(n)), None)
        for n in (30, 60, 150)
    },
    "lognormal, 150 at five inspections": (ba.Plan("lognormal", LOGNORMAL, INSPECTIONS), None),
}


def p_values(name, samples=500, replicates=200):
    """A Weibull is fitted, whatever the truth. Samples that have no posterior are passed over."""
    (plan, priors), found = CASES[name], []
    for seed in range(samples):
        try:
            with warnings.catch_warnings(action="ignore", category=ba.BayesaltWarning):
                model = ba.Model(plan.simulate(seed), "weibull", plan.stress, priors)
                found.append(ba.check_fit(model.sample(draws=500, random_seed=seed), replicates).p_value)
        except (ba.DataError, ba.ModelError):
            continue
    return np.array(found)


if __name__ == "__main__":
    with loky.ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        rows = [
            {"samples": len(p), "p < 0.05": np.mean(p < 0.05), "p < 0.2": np.mean(p < 0.2)}
            for p in pool.map(p_values, CASES)
        ]
    print(ba.export(pd.DataFrame(rows, pd.Index(CASES, name="truth")), format="markdown", digits=2))
