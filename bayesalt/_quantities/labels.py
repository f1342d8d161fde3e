"""Turns what users ask for, objects or labels such as "B10", into estimands."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from .._life.stressed import StressedLife
from .._parameter import Parameter, names_among
from .._support import checks
from .._support.errors import ModelError, unknown
from .._support.faces import inner
from .estimand import Estimand
from .quantity import Hazard, MeanLife, Quantile, Quantity, Reliability

Quantities: TypeAlias = Quantity | str | Iterable[Quantity | str] | None
_NUMBER = r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*"
_LABELS: dict[str, Callable[..., Quantity]] = {
    rf"R\({_NUMBER}\)": Reliability,
    rf"h\({_NUMBER}\)": Hazard,
    rf"B{_NUMBER}": lambda percent: Quantile(percent / 100),
    "mean_life": MeanLife,
}


def _parameters_named(name: Any, life: StressedLife) -> list[Parameter]:
    """A plain name stands for every cause, level or batch."""
    if not isinstance(name, str):
        return []
    if name in life.parameters:
        return [life.parameters[name]]
    factors = life.batches.factors if life.batches else {}
    if name in factors:
        return [factors[name]]
    spellings = names_among([*life.parameters.values(), *factors.values()])
    return [each for each, own in spellings.items() if name in own]


def as_estimand(quantity: Quantity | str, life: StressedLife) -> Estimand:
    if isinstance(quantity, Quantity):
        return inner(quantity)
    if isinstance(quantity, str):
        if len(named := _parameters_named(quantity, life)) == 1:
            return Estimand.of(named[0])
        if named:
            raise ModelError(
                f"`{quantity}` stands for {len(named)} parameters. Name one, such as {named[0].name}."
            )
        for pattern, make in _LABELS.items():
            if found := re.fullmatch(pattern, quantity.strip()):
                return inner(make(*map(float, found.groups())))
        if "(" in quantity:
            return inner(Quantity.parse(quantity))
    raise ModelError(unknown("quantity", quantity, [*life.parameters, "R(t)", "h(t)", "B10", "mean_life"]))


def as_estimands(quantities: Quantities, life: StressedLife, default: Iterable[str]) -> list[Estimand]:
    """The quantities asked for, each label once; the `default` parameters if none are."""
    given = list(default) if quantities is None else quantities
    parsed = [
        estimand
        for quantity in checks.listed(given)
        for estimand in list(map(Estimand.of, _parameters_named(quantity, life)))
        or [as_estimand(quantity, life)]
    ]
    if not parsed:
        raise ModelError("`quantities` is empty. Leave it out to get the parameters.")
    return list({estimand.label: estimand for estimand in parsed}.values())
