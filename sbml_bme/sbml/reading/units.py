"""How many molecules one unit of each species' amount is."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import libsbml

from ...runtime.errors import ModelError, listed
from .symbols import Symbols, values_of

AVOGADRO = 6.02214076e23
_MOLECULES = {"item": 1.0, "mole": AVOGADRO, "avogadro": AVOGADRO}
_REMEDY = (
    "Say how many molecules one unit is with molecules_per_unit (--molecules-per-unit), or use largest_count "
    "(--largest-count)."
)


@dataclass(frozen=True)
class Scaling:
    molecules_per_unit: float | None = None
    largest_count: float | None = None
    poisson_start: bool = False

    def __post_init__(self) -> None:
        if self.molecules_per_unit is not None and self.largest_count is not None:
            raise ModelError("Give molecules_per_unit or largest_count, not both.")
        for name, value in (("molecules_per_unit", self.molecules_per_unit), ("largest_count", self.largest_count)):
            if value is not None and not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
                raise ModelError(f"{name} must be a finite number above 0, not {value!r}.")


def molecules_per_unit(symbols: Symbols, scaling: Scaling) -> dict[str, float]:
    """The factor from amount to count for every species of the model, fixed ones included."""
    model = symbols.model
    common = model.getSubstanceUnits() or model.getExtentUnits() if model.getLevel() > 2 else "substance"
    units = {name: species.getSubstanceUnits() or common for name, species in symbols.all_species.items()}
    declared = {name: _molecules(model, unit) for name, unit in units.items()}
    sizes = [size for name in symbols.species if (size := declared[name]) and not math.isnan(size)]
    reference = _molecules(model, common) if _molecules(model, common) in sizes else next(iter(sizes), None)
    mixed = len(set(sizes)) > 1
    relative = {
        name: size / reference if size and reference and not math.isnan(size) else 1.0
        for name, size in declared.items()
    }
    if scaling.molecules_per_unit or scaling.largest_count:
        converted = any(symbols.all_species[name].isSetConversionFactor() for name in symbols.species)
        if not (mixed and converted):
            relative = dict.fromkeys(units, 1.0)
        factor = scaling.molecules_per_unit or _for_largest_count(symbols, relative, scaling.largest_count or 0)
        symbols.notes.append(f"One unit of amount is {factor:.9g} molecules, as asked.")
        if mixed:
            symbols.notes.append(
                "Species in other substance units are scaled in proportion."
                if converted
                else (
                    "Warning: The species have different substance units and no conversion factors, so one factor "
                    "serves for all."
                )
            )
        return {name: factor * share for name, share in relative.items()}
    # A pure number may be a count, but takes neither the unit of other species nor a level's default of moles.
    pure = [name for name in symbols.species if declared[name] is None and _is_stated(model, units[name])]
    uncountable = [name for name in symbols.species if (size := declared[name]) is not None and math.isnan(size)]
    if uncountable := uncountable or (pure if reference not in (None, 1) else []):
        symbols.obstacles.append(
            f"Species {listed(uncountable)} has the unit '{units[uncountable[0]]}', which is no number of molecules. "
            f"{_REMEDY}"
        )
    elif reference is None:
        return dict.fromkeys(units, _undeclared(symbols, scaling.poisson_start, bool(pure)))
    for size in dict.fromkeys(sizes):
        which = f" for {listed(name for name in symbols.species if declared[name] == size)}" if mixed else ""
        symbols.notes.append(f"The declared substance unit{which} is {size:.9g} molecule(s).")
    if reference and (unstated := [name for name in symbols.species if declared[name] is None]):
        symbols.notes.append(
            f"No unit is declared for {listed(unstated)}; {reference:.9g} molecule(s) is assumed, as for the others."
        )
    return {name: (reference or 1.0) * share for name, share in relative.items()}


def seconds_per_unit(model: Any) -> float | None:
    """None unless the file states it. Before Level 3 the default is a second, but few models that omit it mean that."""
    if model.getLevel() > 2:
        return seconds_in(model, model.getTimeUnits())
    return seconds_in(model, "time") if model.getUnitDefinition("time") else None


def seconds_in(model: Any, unit: str) -> float | None:
    definition = model.getUnitDefinition(unit) if unit else None
    if definition is None:
        return 1.0 if unit in ("second", "time") else None
    part = definition.getUnit(0)
    if definition.getNumUnits() != 1 or not part.isSecond() or part.getExponentAsDouble() != 1:
        return None
    seconds = float(f"1e{part.getScale()}") * part.getMultiplier()
    return seconds if 0 < seconds < math.inf else None


def _molecules(model: Any, unit: str) -> float | None:
    """The molecules in a unit: None if it says nothing about that, NaN if it is not a number of things."""
    definition = model.getUnitDefinition(unit) if unit else None
    if definition is None:
        return _MOLECULES.get(unit, math.nan if unit in ("gram", "kilogram") else None)
    size, exponents = 1.0, dict[str, float]()
    for part in definition.getListOfUnits():
        kind, exponent = libsbml.UnitKind_toString(part.getKind()), part.getExponentAsDouble()
        try:
            size *= math.pow(part.getMultiplier() * 10.0 ** part.getScale() * _MOLECULES.get(kind, 1.0), exponent)
        except (OverflowError, ValueError):
            return math.nan
        if kind != "dimensionless":
            dimension = "count" if kind in _MOLECULES else kind
            exponents[dimension] = exponents.get(dimension, 0) + exponent
    if not exponents and size == 1:
        return None
    return size if {kind: n for kind, n in exponents.items() if n} == {"count": 1} and 0 < size < math.inf else math.nan


def is_fraction(x: float) -> bool:
    return math.isfinite(x) and abs(x - round(x)) > 1e-9 * abs(x)


def _is_stated(model: Any, unit: str) -> bool:
    return unit == "dimensionless" or model.getUnitDefinition(unit) is not None


def _for_largest_count(symbols: Symbols, relative: dict[str, float], count: float) -> float:
    largest = max(
        (amount for name in symbols.species if (amount := symbols.values[name] * relative[name]) > 0), default=0
    )
    if not 0 < largest < math.inf:
        raise ModelError(
            "Every species starts at zero, so largest_count sets no scale. Use molecules_per_unit "
            "(--molecules-per-unit)."
        )
    return float(count / largest)


def _undeclared(symbols: Symbols, poisson_start: bool, dimensionless: bool) -> float:
    level = symbols.model.getLevel()
    may_be_moles = level < 3 and not dimensionless
    unit = "a dimensionless substance" if dimensionless else "no substance unit"
    # An override must not turn a Level 2 model of counts into one of moles, or the reverse.
    amounts = values_of(symbols.as_saved) if may_be_moles else symbols.values
    fractional = [name for name in symbols.species if is_fraction(amounts[name])]
    if fractional and may_be_moles:
        symbols.notes.append(
            f"No substance unit is declared and {listed(fractional)} starts at a fraction, so amounts are moles, the "
            f"default of Level {level}."
        )
        return AVOGADRO
    if fractional and not poisson_start:
        symbols.obstacles.append(
            f"Species {listed(fractional)} starts at a fraction ({amounts[fractional[0]]:g}), and the model declares "
            f"{unit}. {_REMEDY}"
        )
    else:
        symbols.notes.append(f"The model declares {unit}, so amounts are taken as molecule counts.")
    return 1.0
