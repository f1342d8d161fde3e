"""Gauss's quadrature rule for weighted points, in many panels at once."""

import numpy as np


@np.errstate(all="ignore")
def gauss_rules(x: np.ndarray, weights: np.ndarray, sizes: np.ndarray, nodes: int) -> tuple[np.ndarray, ...]:
    """Nodes and positive weights, as (panels, nodes), that sum polynomials of degree 2 nodes - 1 as `x` do.

    The panels' points lie in [-1, 1], one panel after another. It is Stieltjes's recurrence for the
    orthonormal polynomials, and Golub and Welsch's (1969) eigenvalue problem.
    """
    starts = np.cumsum(sizes) - sizes
    totals, jacobi = np.add.reduceat(weights, starts), np.zeros((len(sizes), nodes, nodes))
    current = np.sqrt(weights / np.repeat(totals, sizes))
    behind = np.zeros(len(x))
    for i in range(nodes):
        following = x * current - behind
        jacobi[:, i, i] = np.add.reduceat(following * current, starts)
        if i + 1 < nodes:
            following -= np.repeat(jacobi[:, i, i], sizes) * current
            jacobi[:, i + 1, i] = np.sqrt(np.add.reduceat(following * following, starts))
            length = np.repeat(jacobi[:, i + 1, i], sizes)
            behind, current = length * current, following / length
    places, vectors = np.linalg.eigh(np.nan_to_num(jacobi, posinf=0.0, neginf=0.0))
    return places.clip(-1, 1), totals[:, None] * vectors[:, 0] ** 2


def through_nodes(x: np.ndarray, panel: np.ndarray, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """At each point, the polynomial through the `values` at the nodes of its panel, in Newton's form."""
    steps, count = values.copy(), nodes.shape[1]
    for order in range(1, count):
        steps[:, order:] = np.diff(steps[:, order - 1 :]) / (nodes[:, order:] - nodes[:, :-order])
    total = steps[panel, -1]
    for i in reversed(range(count - 1)):
        total = total * (x - nodes[panel, i]) + steps[panel, i]
    return total
