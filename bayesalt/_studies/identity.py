"""What tells one study from another, for its checkpoint."""

from typing import Any

import numpy as np

from .._analysis.numeric import NumericModel
from .._lifetimes.combinations import formulas_in
from .._support.values import code
from .cell import CHUNK, Cell


def _history(cell: Cell) -> list[str]:
    """Each earlier test's weight, and its log-likelihood at the planning values."""
    return [
        f"{title}: {weight:g} {life.stress!r} "
        f"{NumericModel(life, records, {}).likelihood.total(cell.params):.10g}"
        for title, priors in cell.priors.items()
        for life, records, weight in priors.history
    ]


def identity_of(cells: list[Cell], replicates: int) -> dict[str, Any]:
    """All that decides a study's numbers. Functions are identified by their values at the planning point."""

    def fingerprint(cell: Cell) -> list[str]:
        values = [
            cell.life.at().time_at(np.array([0.1, 2.0]), cell.params),
            *(q.value(cell.life, cell.params) for q in cell.quantities),
        ]
        return [f"{value:.6g}" for value in np.hstack(values)]

    def probes(cell: Cell) -> list[str]:
        """Away from that point too, where two functions that agree on it may differ."""
        factors = np.exp(np.sin(np.outer(1 + np.arange(len(cell.params)), np.arange(1, 8))))
        params = {name: value * row for (name, value), row in zip(cell.params.items(), factors)}
        values = [
            cell.life.at().time_at(np.array([[1e-3], [0.1], [5.0]]), params),
            *(estimand.value(cell.life, params) for estimand in cell.quantities),
            *(p.logpdf(params[name]) for each in cell.priors.values() for name, p in each.items()),
        ]
        return [f"{value:.6g}" for each in values for value in np.ravel(each)]

    with np.errstate(all="ignore"):
        return {
            "replicates": replicates,
            "chunk": CHUNK,
            "plans": [
                [
                    c.name,
                    c.life.lifetime.name,
                    code(c.params),
                    repr(c.life.stress),
                    code([(g.columns, g.scheme) for g in c.groups]),
                ]
                for c in cells
            ],
            "priors": [code(cell.priors) for cell in cells],
            **({"earlier tests": earlier} if any(earlier := list(map(_history, cells))) else {}),
            **(
                {"formulas": formulas}
                if (formulas := [repr(x) for c in cells for x in formulas_in(c.life.family)])
                else {}
            ),
            "quantities": [[estimand.label for estimand in cell.quantities] for cell in cells],
            "true values": list(map(fingerprint, cells)),
            "known values": [code(cell.known) for cell in cells],
            "functions": list(map(probes, cells)),
            **{name: code(value) for name, value in cells[0].options._asdict().items()},
        }
