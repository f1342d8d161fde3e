"""The Weibull MLE against surpyval and lifelines, where they are installed."""

import importlib.util

import numpy as np

import bayesalt as ba

from .timing import median_seconds


def _surpyval(time, failed):
    import surpyval

    return surpyval.Weibull.fit(x=time, c=1 - failed).beta


def _lifelines(time, failed):
    import lifelines

    return lifelines.WeibullFitter().fit(time, failed).rho_


def _ours(time, failed):
    return ba.Model(ba.LifeData(time, failed), "weibull").mle().params["shape"]


def weibull_mle():
    peers = {
        name: fit
        for name, fit in (("surpyval", _surpyval), ("lifelines", _lifelines))
        if importlib.util.find_spec(name)
    }
    for size in (50, 10_000):
        life = np.random.default_rng(1).weibull(1.5, size)
        sample = np.minimum(life, 1.2), (life < 1.2).astype(int)
        ours = median_seconds(lambda sample=sample: _ours(*sample), 9)
        print(
            f"Weibull MLE with standard errors, {size:,} right-censored rows: bayesalt {1000 * ours:.1f} ms"
        )
        for name, fit in peers.items():
            assert abs(fit(*sample) / _ours(*sample) - 1) < 1e-3
            theirs = median_seconds(lambda fit=fit, sample=sample: fit(*sample), 5)
            print(f"  {name} {1000 * theirs:.1f} ms: {theirs / ours:.2g} times ours")
    if not peers:
        print("  neither surpyval nor lifelines is installed")
