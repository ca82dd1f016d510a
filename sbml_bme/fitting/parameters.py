"""The parameters to estimate, their bounds, and how each acts on the model."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.sensitivities import event_inputs
from ..formulas.expression import evaluate
from ..network.bare_network import BareNetwork
from ..network.parameters import overridden
from ..network.randomness.cuts import shaping_parameters
from ..network.timing.timeline import switches
from ..runtime.errors import ModelError

Bounds = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A point is the logarithm of each value."""

    bounds: Bounds
    start: np.ndarray
    in_model: tuple[str, ...]  # the others are efficiencies
    timing: tuple[str, ...]  # those that move a switch or an event in time
    unrounded: frozenset[str]  # the species whose initial count they move

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    @cached_property
    def limits(self) -> np.ndarray:
        """The lowest point and the highest."""
        return np.log(list(self.bounds.values())).T

    def values(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, np.exp(point).tolist(), strict=True))

    def model_values(self, point: np.ndarray) -> dict[str, float]:
        return {name: value for name, value in self.values(point).items() if name in self.in_model}


def target_of(model: BareNetwork, name: str) -> tuple[str, float]:
    """The parameter that a name sets, and by which factor."""
    if name not in model.interpretation.aliases:
        return name, 1.0
    return model.interpretation.aliases[name][0], float(evaluate(model.interpretation.aliases[name][1], model.values))


def checked_bounds(estimate: Bounds) -> Bounds:
    if not isinstance(estimate, Mapping) or not estimate:
        raise ModelError("Name the parameters to estimate, each with its bounds, as in {'k': (0.001, 10)}.")
    found = {}
    for name, bounds in estimate.items():
        try:
            low, high = map(float, bounds)
        except (TypeError, ValueError):
            low = high = math.nan
        if not 0 < low < high < math.inf:
            raise ModelError(
                f"The bounds of '{name}' are {bounds!r}. The fit works on a log scale, so give a low and a higher "
                "one, both finite and above 0, such as (0.001, 10)."
            )
        found[name] = low, high
    return found


def unknowns_of(
    model: BareNetwork,
    bounds: Bounds,
    efficiencies: Collection[object],
    fixed: Collection[str],
    varies_doses: bool = False,
) -> Unknowns:
    """`fixed` are the parameters that columns set."""
    in_model = tuple(name for name in bounds if name not in efficiencies)
    overridden(model.parameters, model.interpretation.aliases, dict.fromkeys(in_model, 1.0))
    doses = [dose.count for event in model.events for dose in event.doses.values()]
    whole = model.ancestors(model.interpretation.assumed)
    dosing = model.ancestors(name for dose in doses for name in dose.symbols)
    targets = {name: target_of(model, name) for name in in_model}
    start = []
    for name, (low, high) in bounds.items():
        target, factor = targets.get(name, (name, 1.0))
        if name in efficiencies and high > 1:
            raise ModelError(f"The efficiency '{name}' cannot be above 1. Lower its bound.")
        if target in (target_of(model, other)[0] for other in fixed):
            raise ModelError(
                f"'{name}' is set by a column, so it cannot be estimated. Name that in ignore= (--ignore)."
            )
        if target in whole:
            raise ModelError(
                f"'{name}' sets a stoichiometry, a whole number that the fit cannot vary smoothly. Give it a fixed "
                "value."
            )
        if target in dosing and not varies_doses:
            raise ModelError(
                f"'{name}' sets a dose, a whole number that a fit by means and variances cannot vary smoothly. Give "
                'it a fixed value, or use likelihood="distribution" (--likelihood distribution).'
            )
        if target in model.drawn:
            raise ModelError(f"'{name}' is drawn for each cell. Estimate the parameters of its distribution instead.")
        if target in shaping_parameters(model):
            raise ModelError(
                f"'{name}' sets how many cells are of each kind, which the fit cannot vary. Fix its value."
            )
        value = model.values.get(target, math.nan) / factor
        start.append(min(max(value, low), high) if value > 0 else math.sqrt(low * high))
    timing = event_inputs(model) | model.ancestors(name for formula in switches(model) for name in formula.symbols)
    moved = model.descendants(target for target, _ in targets.values())
    return Unknowns(
        bounds,
        np.log(start),
        in_model,
        tuple(name for name in in_model if targets[name][0] in timing),
        frozenset(moved.intersection(model.species)),
    )
