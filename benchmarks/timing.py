"""Timing and printing, shared by the benchmarks."""

import statistics
import subprocess
import time


def timed(work):
    """The result of `work()`, and the seconds that it took."""
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def median_seconds(work, repeats):
    """After one untimed call, which fills every cache."""
    work()
    return statistics.median(timed(work)[1] for _ in range(repeats))


def process_seconds(command, repeats):
    return median_seconds(lambda: subprocess.run(command, check=True, capture_output=True), repeats)


def verdict(label, figure, target, at_least=True):
    met = figure >= target if at_least else figure <= target
    print(
        f"  {label}: {figure:.3g} (target {'>=' if at_least else '<='} {target:g}) "
        f"{'met' if met else 'MISSED'}",
        flush=True,
    )
