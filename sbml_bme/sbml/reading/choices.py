"""Choose among the readings of each law."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ...network.bare_network import BareNetwork
from ...network.positivity import negative_propensity
from .laws import Reading
from .symbols import Symbols


def with_best_readings(
    model: BareNetwork, readings: list[list[Reading]], symbols: Symbols, wishes: Mapping[str, str]
) -> tuple[BareNetwork, list[Reading]]:
    """Take for each law its first reading whose propensities are never negative, given all the others."""
    while True:
        chosen = [options[0] for options in readings]
        model = replace(model, reactions=tuple(reaction for reading in chosen for reaction in reading.reactions))

        def fails(reading: Reading, model: BareNetwork = model) -> bool:
            constants = map(model.constants, reading.reactions)
            signed = [
                (r, k)
                for r, k in zip(reading.reactions, constants, strict=True)
                if min(k) < 0 and math.isfinite(sum(k))
            ]
            return any(negative_propensity(model, reaction, rates) for reaction, rates in signed)

        failing = [options for options in readings if len(options) > 1 and fails(options[0])]
        if not failing:
            return model, chosen
        for options in failing:
            del options[0]
