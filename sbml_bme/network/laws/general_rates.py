"""The values of general laws in given states, and the refusal of one that is no rate."""

import math
from collections.abc import Mapping

import numpy as np

from ...formulas.expression import Values, evaluate_in_counts
from ...runtime.errors import ModelError
from ..bare_network import BareNetwork
from ..reactions import Reaction

NEGLIGIBLE = 1e-12  # a rate this little below zero is the rounding of a difference


def improper_rate(model: BareNetwork, reaction: Reaction, value: float, state: Values, when: str = "") -> ModelError:
    """The refusal of a propensity that is negative, infinite or undefined in a state."""
    assert reaction.law
    where = ", ".join(f"{name} = {state[name]:g}" for name in model.state if name in reaction.law.symbols)
    what = "undefined" if math.isnan(value) else "infinite" if math.isinf(value) else f"negative ({value:.3g})"
    remedy = (
        f"To let it run backward there, read the model with these values and readings={{'{reaction.id}': 'signed'}}."
        if -math.inf < value < 0
        else "Give the law a value there, for instance with a constant in its denominator, or with piecewise."
    )
    return ModelError(f"The rate of reaction '{reaction.id}' is {what} at {where or 'the start'}{when}. {remedy}")


def checked_rates(model: BareNetwork, reaction: Reaction, state: Mapping[str, np.ndarray]) -> np.ndarray:
    """A general propensity at time zero in each of some states that can be reached."""
    length = len(next(iter(state.values())))
    rates = np.broadcast_to(evaluate_in_counts(model.propensity(reaction), model.values | {**state}, {*state}), length)
    finite = np.isfinite(rates)
    for k in np.flatnonzero(~finite | (rates < -NEGLIGIBLE * (1 + rates[finite].max(initial=0))))[:1]:
        raise improper_rate(model, reaction, rates[k], model.values | {name: x[k] for name, x in state.items()})
    return rates


def can_vanish(model: BareNetwork, species: int) -> bool:
    return any(r.change.get(species, 0) == -r.needs[species] < 0 for r in model.reactions)


def yield_flaws(model: BareNetwork, reaction: Reaction, values: Values) -> list[str]:
    return [
        f"The yield {reaction.yields[i]} of '{model.species[i]}' in reaction '{reaction.id}' is no distribution. {flaw}"
        for i, random in (model.yields(reaction).items() if reaction.yields else ())
        if (flaw := random.flaw(values))
    ]
