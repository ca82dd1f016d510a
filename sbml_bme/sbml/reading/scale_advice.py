"""Notice a file whose numbers are counts although its units say otherwise, and name the scale that mends it."""

import re

import libsbml
import numpy as np

from ...formulas.expression import evaluate
from ...network.bare_network import BareNetwork
from ...network.groups import groups_of
from ...network.validity import is_rounded_away
from ...runtime.errors import listed
from .symbols import Symbols
from .units import AVOGADRO, Scaling, is_fraction

# Molecules. Lower would also doubt true models of large cells; higher would miss counts that are called nanomoles.
BEYOND_A_CELL = 1e13


def scale_doubts(symbols: Symbols, model: BareNetwork, scaling: Scaling) -> list[str]:
    if not model.species or not np.isfinite(model.counts).all():
        return []
    if is_rounded_away(model):
        doubt = "At this scale no molecule is left at the start."
    elif not (scaling.molecules_per_unit or scaling.largest_count) and _is_vast(model):
        doubt = (
            f"By the file's units, an amount of 1 is {max(model.molecules_per_unit.values()):.3g} molecules, which "
            "leaves no noise. Some tools write counts under such units."
        )
    else:
        return []
    remedy = _as_counts(symbols, model)
    return [f"{doubt} If the file's numbers are counts, {remedy}"] if remedy else []


def _is_vast(model: BareNetwork) -> bool:
    scale = min(model.molecules_per_unit[name] for name in model.species)
    if scale < BEYOND_A_CELL:
        return False
    if model.counts.any():
        # Whole moles, or whole moles a litre, are beyond belief in however small a compartment.
        return scale >= AVOGADRO or model.counts.max() >= BEYOND_A_CELL
    inflow = sum(group.rate for group in groups_of(model) if not group.reactants)
    return not 0 < inflow < BEYOND_A_CELL


def _as_counts(symbols: Symbols, model: BareNetwork) -> str | None:
    """How to read the model so that the initial values, as the file writes them, are counts. None for fractions."""
    volumes, sizes = set[str](), set[float]()
    for name in model.species:
        species, amount = symbols.all_species[name], model.values[name]
        # A start of 0 is the same either way, and a formula gives whatever the species' id means.
        by_meaning = not amount or symbols.model.getInitialAssignment(name) is not None
        volume = symbols.volume(name, always=not by_meaning and species.isSetInitialConcentration())
        size = float(evaluate(volume, model.values))
        if not by_meaning and species.isSetInitialAmount():
            size = 1.0
        if not size > 0 or is_fraction(amount / size):
            return None
        if amount or not any(model.values[other] for other in model.species):
            sizes.add(size)
        volumes |= volume.symbols if size != 1 else set()
    if sizes == {1}:
        diluted = [name for name in model.species if evaluate(symbols.volume(name), model.values) != 1]
        return f"use {_option(1)}." + bool(diluted) * (
            f" In the laws, {listed(diluted)} is a concentration by the rules of SBML. If a count is meant, as in "
            'GillesPy2, also set hasOnlySubstanceUnits="true" on each in the file.'
        )
    names = sorted(volumes)
    in_unit_volumes = (
        f"{_option(1)} together with parameters={dict.fromkeys(names, 1)} ({' '.join(f'--set {n}=1' for n in names)})"
    )
    if len(sizes) > 1 or symbols.obstacles:
        return f"use {in_unit_volumes}."
    laws = " ".join(libsbml.formulaToL3String(r.getKineticLaw().getMath()) for r in symbols.reactions.values())
    (size,) = sizes
    if not volumes.isdisjoint(re.findall(r"\w+", laws)):
        return f"use {_option(1 / size)}."
    return (
        f"{_option(1 / size)} makes them so. But no law holds the volume {listed(names)}, so by the rules of SBML the "
        f"reactions run {1 / size:.3g} times as fast as in a tool that ignores it, such as bioscrape. To match that "
        f"tool, use {in_unit_volumes}."
    )


def _option(value: float) -> str:
    return f"molecules_per_unit={value:.12g} (--molecules-per-unit {value:.12g})"
