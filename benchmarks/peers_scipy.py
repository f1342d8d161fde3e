"""The compound Rayleigh step-stress MLE as a careful user would write it with SciPy."""

import numpy as np
from scipy.optimize import minimize


def fit(t, w, start, change=1.1261):
    before, after, stressed = np.minimum(t, change), np.maximum(t - change, 0), np.sum(t > change)

    def minus_loglik(logs):
        alpha, beta, accel = np.exp(logs)
        y = before + accel * after
        return (
            alpha * (w @ np.log1p(y**2 / beta))
            - np.log(2 * alpha * y / (beta + y**2)).sum()
            - stressed * logs[2]
        )

    with np.errstate(all="ignore"):
        return minimize(minus_loglik, np.log(start))
