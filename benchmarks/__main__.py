"""Every speed and memory figure in the manual: ``python -m benchmarks [name ...]``."""

import importlib
import os
import sys
import warnings

from bayesalt._stack import versions

BENCHMARKS = {
    "ess_per_second": "samplers",
    "five_priors": "samplers",
    "import_time": "processes",
    "command_line": "processes",
    "bootstrap": "batches",
    "study_cell": "batches",
    "weibull_mle": "weibull_mle",
    "growth": "large_data",
    "huge_count": "large_data",
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    warnings.simplefilter("ignore")
    print(f"{os.cpu_count()} cores;", ", ".join(f"{name} {version}" for name, version in versions().items()))
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n== {name}", flush=True)
        getattr(importlib.import_module(f"benchmarks.{BENCHMARKS[name]}"), name)()
