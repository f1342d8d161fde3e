"""Families of the literature as papers print them, each with the same formula written out for mpmath."""

import mpmath as mp

from tests.reference import laws

S, R, A = "shape", "rate", "scale"


def _exponential(t, lam):
    return 1 - mp.exp(-lam * t)


PRINTED = {
    "inverted exponential": (
        "(1 - exp(-lam / t))**alpha",
        {"alpha": S, "lam": A},
        lambda t, alpha, lam: (1 - mp.exp(-lam / t)) ** alpha,
    ),
    "Kumaraswamy-Weibull": (
        "F(x) = 1 - {1 - [1 - e^{-(lam x)^c}]^a}^b",
        {"a": S, "b": S, "c": S, "lam": R},
        lambda t, a, b, c, lam: (1 - (1 - mp.exp(-((lam * t) ** c))) ** a) ** b,
    ),
    "alpha power": (
        "F(t) = (alpha^(1 - exp(-lam t)) - 1) / (alpha - 1)",
        {"alpha": S, "lam": R},
        lambda t, alpha, lam: 1 - (alpha ** _exponential(t, lam) - 1) / (alpha - 1),
    ),
    "Marshall-Olkin": (
        "alpha exp(-lam t) / (1 - (1 - alpha) exp(-lam t))",
        {"alpha": S, "lam": R},
        lambda t, alpha, lam: alpha / (mp.exp(lam * t) - 1 + alpha),
    ),
    "transmuted": (
        "F(t) = (1 + c) (1 - exp(-lam t)) - c (1 - exp(-lam t))^2",
        {"c": "real", "lam": R},
        lambda t, c, lam: 1 - (1 + c) * _exponential(t, lam) + c * _exponential(t, lam) ** 2,
    ),
    "sine": (
        "sin(pi / 2 * (1 - exp(-(t / s)^c)))",
        {"c": S, "s": A},
        lambda t, c, s: 1 - mp.sin(mp.pi / 2 * _exponential((t / s) ** c, 1)),
    ),
    "cosine": (
        "cos(pi / 2 * (1 - exp(-lam t)))",
        {"lam": R},
        lambda t, lam: mp.cos(mp.pi / 2 * _exponential(t, lam)),
    ),
    "tangent": (
        "F(t) = tan(pi / 4 * (1 - exp(-lam t)))",
        {"lam": R},
        lambda t, lam: 1 - mp.tan(mp.pi / 4 * _exponential(t, lam)),
    ),
    "arcsine": (
        "F(t) = 2 / pi * arcsin(1 - exp(-lam t))",
        {"lam": R},
        lambda t, lam: 1 - 2 / mp.pi * mp.asin(_exponential(t, lam)),
    ),
    "half-Cauchy": ("F(t) = (2 / pi) atan(t / s)", {"s": A}, lambda t, s: 1 - 2 / mp.pi * mp.atan(t / s)),
    "half-normal": (
        "F(t) = erf((t / s)^c / sqrt(2))",
        {"c": S, "s": A},
        lambda t, c, s: mp.erfc((t / s) ** c / mp.sqrt(2)),
    ),
    "folded": ("F(t) = 2 Phi(t / s) - 1", {"s": A}, lambda t, s: 2 * mp.ncdf(-t / s)),
    "half-logistic": (
        "F(t) = tanh(t / (2 s))^a",
        {"a": S, "s": A},
        lambda t, a, s: 1 - mp.tanh(t / (2 * s)) ** a,
    ),
    "Dagum": (
        "F(t) = (1 + (t / b)^-a)^-p",
        {"a": S, "p": S, "b": A},
        lambda t, a, p, b: 1 - (1 + (t / b) ** -a) ** -p,
    ),
    "odds": ("F(t) = t^c / (s^c + t^c)", {"c": S, "s": A}, lambda t, c, s: s**c / (s**c + t**c)),
    "Nadarajah-Haghighi": (
        "F(t) = 1 - exp(1 - (1 + lam t)^a)",
        {"a": S, "lam": R},
        lambda t, a, lam: mp.exp(1 - (1 + lam * t) ** a),
    ),
    "inverse Lindley": (
        "F(t) = (1 + theta / ((1 + theta) t)) exp(-theta / t)",
        {"theta": A},
        lambda t, theta: 1 - (1 + theta / ((1 + theta) * t)) * mp.exp(-theta / t),
    ),
    "xgamma": (
        "(1 + theta + theta t + theta^2 t^2 / 2) / (1 + theta) * exp(-theta t)",
        {"theta": R},
        lambda t, theta: (1 + theta + theta * t + (theta * t) ** 2 / 2) / (1 + theta) * mp.exp(-theta * t),
    ),
    "Poisson": (
        "F(t) = (exp(-a exp(-lam t)) - exp(-a)) / (1 - exp(-a))",
        {"a": S, "lam": R},
        lambda t, a, lam: (1 - mp.exp(-a * mp.exp(-lam * t))) / (1 - mp.exp(-a)),
    ),
    "modified Weibull": (
        "H(t) = a t^b exp(lam t)",
        {"a": S, "b": S, "lam": R},
        lambda t, a, b, lam: mp.exp(-a * t**b * mp.exp(lam * t)),
    ),
    "flexible Weibull": (
        "exp(-exp(a t - b / t))",
        {"a": R, "b": A},
        lambda t, a, b: mp.exp(-mp.exp(a * t - b / t)),
    ),
    "logarithmic": (
        "ln(1 + a exp(-lam t)) / ln(1 + a)",
        {"a": S, "lam": R},
        lambda t, a, lam: mp.log(1 + a * mp.exp(-lam * t)) / mp.log(1 + a),
    ),
    "gamma": ("F(t) = gammainc(shape, rate t)", {"shape": S, "rate": R}, laws.SURVIVAL["gamma"]),
}
