"""The five models in JAGS, through its command line, with the usual zeros trick for the likelihood."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

_STEP = "log_accel ~ dunif(-20, 20); accel <- exp(log_accel)"
_AGE = "y[i] <- min(t[i], {0}) + accel * max(t[i] - {0}, 0); s[i] <- (t[i] > {0}) * log_accel"
_MODELS = {
    "rayleigh_first_failure": (
        "rate ~ dgamma(4, 3); lam <- 1 / rate",
        "ll[i] <- d[i] * log(rate) - w[i] * t[i]^2 * rate",
        {"rate": 0.5},
    ),
    "compound_rayleigh_step_stress": (
        f"alpha ~ dgamma(2, 20); beta ~ dgamma(3, 2); {_STEP}",
        _AGE.format(1.1261) + "; ll[i] <- d[i] * (log(alpha * y[i] / (beta + y[i]^2)) + s[i])"
        " - w[i] * alpha * log(1 + y[i]^2 / beta)",
        {"alpha": 0.1, "beta": 1.5, "log_accel": 1},
    ),
    "generalized_rayleigh_step_stress": (
        f"alpha ~ dgamma(2, 2); lam ~ dgamma(2, 1); {_STEP}",
        _AGE.format(0.5) + "; u[i] <- (lam * y[i])^2; b[i] <- log(1 - exp(-u[i]))"
        "; ll[i] <- d[i] * (log(alpha * lam^2 * y[i]) - u[i] + (alpha - 1) * b[i] + s[i])"
        " + (w[i] - d[i]) * log(1 - exp(alpha * b[i]))",
        {"alpha": 0.5, "lam": 1.7, "log_accel": 0.5},
    ),
    "weibull_exponential_constant_stress": (
        "alpha ~ dgamma(1, 2); gamma ~ dgamma(4, 2); beta ~ dgamma(4, 2); accel ~ dgamma(3, 2) T(1, )",
        "f[i] <- log(alpha) + x[i] * log(accel); b[i] <- log(exp(gamma * t[i]) - 1)"
        "; ll[i] <- d[i] * (f[i] + log(beta * gamma) + gamma * t[i] + (beta - 1) * b[i])"
        " - w[i] * exp(f[i] + beta * b[i])",
        {"alpha": 0.3, "gamma": 1.7, "beta": 2, "accel": 1.6},
    ),
    "solar_lighting": (
        f"shape ~ dgamma(4, 3); scale ~ dgamma(2, 0.2); {_STEP}",
        _AGE.format(5) + "; ll[i] <- d[i] * (log(shape / scale) + (shape - 1) * log(y[i] / scale) + s[i])"
        " - w[i] * (y[i] / scale)^shape",
        {"shape": 1.1, "scale": 8, "log_accel": 2.5},
    ),
}


def installed():
    return shutil.which("jags") is not None


def sample(name, columns, parameters, seed, chains=4, draws=2500):
    """The draws by parameter, and the seconds taken. The chains run as separate processes, side by side."""
    priors, row, start = _MODELS[name]
    used = {key: values for key, values in columns.items() if f"{key}[i]" in row}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder)
        body = f"{priors}\nfor (i in 1:{len(columns['t'])}) {{ {row} }}\nzero ~ dpois(10000 - sum(ll))"
        (path / "model.bug").write_text("model {\n" + body.replace("; ", "\n") + "\n}\n")
        vectors = "".join(f"{key} <- c({', '.join(map(str, values))})\n" for key, values in used.items())
        (path / "data.R").write_text(vectors + "zero <- 0\n")
        for chain in range(chains):
            values = {
                **start,
                '".RNG.name"': '"base::Mersenne-Twister"',
                '".RNG.seed"': 100 * seed + chain + 1,
            }
            (path / f"start{chain}.R").write_text(
                "".join(f"{key} <- {value}\n" for key, value in values.items())
            )
            script = [
                "model in model.bug",
                "data in data.R",
                "compile",
                f"parameters in start{chain}.R",
                "initialize",
            ]
            script += [
                "update 1000",
                *(f"monitor {key}" for key in parameters),
                f"update {draws}",
                f"coda *, stem(out{chain})",
            ]
            (path / f"run{chain}.cmd").write_text("\n".join(script) + "\n")
        began = time.perf_counter()
        runs = [
            subprocess.Popen(["jags", f"run{chain}.cmd"], cwd=path, stdout=subprocess.DEVNULL)
            for chain in range(chains)
        ]
        for run in runs:
            run.wait()
        seconds = time.perf_counter() - began
        order = [line.split()[0] for line in (path / "out0index.txt").read_text().splitlines()]
        values = np.array(
            [np.loadtxt(path / f"out{chain}chain1.txt")[:, 1].reshape(-1, draws) for chain in range(chains)]
        )
    return {key: values[:, i] for i, key in enumerate(order)}, seconds
