"""The network that users hold, and the ways to get one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..display.summaries import as_html, as_text, network_sections, network_title
from ..network.bare_network import BareNetwork
from ..network.equality import same_process
from ..network.groups import Group, groups_of
from ..network.notation import Written, from_text
from ..network.parts import Origin
from ..network.randomness.variation import Spread, with_variation
from ..network.timing.steady_start import with_steady_start
from ..network.validity import rounding_warnings, validated, with_values
from ..runtime.errors import ModelError, listed, unknown, warn


@dataclass(frozen=True, eq=False, repr=False)
class Network(BareNetwork):
    """Species in molecule counts, and reaction groups. Get one from `read_sbml`, `example` or `from_reactions`."""

    @staticmethod
    def from_reactions(
        reactions: Iterable[Written],
        initial: Mapping[str, float] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        poisson_start: bool = False,
        id: str = "network",
        name: str = "",
        description: str = "",
    ) -> Network:
        """A network from `("2 A -> B", T)`, or `("2 A", T, {"B": 0.3, "0": 0.7})` for paths with branching ratios.

        A reaction fires at `T * C(N, reactants)`. `T` is a number, or a formula of parameters and `time` as text.
        A product may be random: "0 -> geometric(b) X".
        A formula that names species, such as "V*S/(K + S)", is the whole rate law, and is read as in SBML.
        """
        model = from_text(reactions, initial or {}, parameters or {}, poisson_start)
        notes = (
            [description] * bool(description)
            + [*model.notes]
            + [f"Warning: {text}" for text in rounding_warnings(model)]
        )
        return _network(model.described(notes, Origin(id, name, description)))

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """One group per reactant combination, with the rate constants that hold at time zero."""
        return groups_of(self)

    @property
    def description(self) -> str:
        return self.origin.description

    @property
    def source(self) -> str:
        """The SBML that was read, if any."""
        return self.origin.source

    def with_parameters(self, parameters: Mapping[str, float]) -> Network:
        """The same network with new values for parameters, compartment sizes or initial amounts."""
        changed = with_values(self, parameters)
        notes = [f"'{name}' is set to {float(value):g}." for name, value in parameters.items()]
        if changed.counts.tolist() != self.counts.tolist() or not parameters.keys().isdisjoint(self.species):
            for text in rounding_warnings(changed):
                warn(text)
                notes.append(f"Warning: {text}")
        old, new = self.reactions, changed.reactions
        if new != old and (reread := [r.id for r in (*new, *old) if r not in old or r not in new]):
            notes.append(f"Warning: With these values the law of {listed(dict.fromkeys(reread))} is read differently.")
            warn(notes[-1].removeprefix("Warning: "))
        return changed.described((*self.notes, *notes))

    def with_variation(self, variation: Mapping[str, Spread]) -> Network:
        """The same network with parameters or initial amounts that are drawn once for each cell.

        Give each a frozen SciPy distribution, or a mean and a coefficient of variation, which makes it lognormal.
        """
        if not isinstance(variation, Mapping):
            raise ModelError("Give variation by id, as in {'k': (2.0, 0.3)}.")
        notes = (*self.notes, *(f"'{name}' is drawn once for each cell." for name in variation))
        return with_variation(self.described(notes), variation)

    def with_steady_start(self, before: Mapping[str, float] | None = None) -> Network:
        """The same network, but at time 0 the cells have long settled under the values `before`.

        All other values, and formulas of time, were as they are at time 0. The earlier value of `k` becomes the
        parameter `k_before`.
        """
        if not isinstance(before or {}, Mapping):
            raise ModelError("Give the values before time 0 by id, as in {'dose': 0}.")
        changed = validated(with_steady_start(self, before or {}))
        values = ", ".join(f"{name} = {float(value):g}" for name, value in (before or {}).items())
        note = f"The cells start from their steady state{f' under {values}' if values else ''}."
        return changed.described((*self.notes, note))

    def __eq__(self, other: object) -> bool:
        """Whether two networks are the same random process, whatever their ids for reactions and parameters."""
        if not isinstance(other, Network):
            return NotImplemented
        return same_process(self, other)

    def __hash__(self) -> int:
        return hash(self.species)

    def __repr__(self) -> str:
        return f"<{network_title(self)}>"

    def __str__(self) -> str:
        return as_text(network_title(self), network_sections(self))

    def _repr_html_(self) -> str:
        return as_html(network_title(self), network_sections(self))


def _network(model: BareNetwork) -> Network:
    for note in model.notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
    network = object.__new__(Network)
    vars(network).update(vars(model))  # with what was computed to check it
    return network


def read_sbml(
    source: Any,
    molecules_per_unit: float | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    largest_count: float | None = None,
    poisson_start: bool = False,
    readings: Mapping[str, str] | None = None,
    variation: Mapping[str, Spread] | None = None,
    infer_reactions: bool = False,
) -> Network:
    """Read a model from a path, SBML or Antimony text, an open file, a libsbml document or a RoadRunner.

    `molecules_per_unit` turns amounts into counts; `largest_count` instead picks the scale that gives the most
    abundant species that many molecules. `parameters` overrides values, local ones as `reaction.id`. `readings` says of
    a reaction's law that it is "whole" (one propensity) or "split" (forward minus backward). `infer_reactions` guesses
    reactions for rate rules and for fractional stoichiometry. Every interpretation is in the network's `notes`, and
    whatever has no meaning as a random process raises `ModelError`.
    """
    from ..sbml.reading.reader import Choices, read
    from ..sbml.reading.units import Scaling

    scaling = Scaling(molecules_per_unit, largest_count, poisson_start)
    network = _network(read(source, Choices(scaling, parameters or {}, readings or {}, infer_reactions)))
    return network.with_variation(variation) if variation else network


def example_files() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"  # installed, or a clone
    return {path.stem: path for path in sorted(folder.glob("*.xml"))}


def examples() -> tuple[str, ...]:
    """The names of the models that come with the package."""
    return tuple(example_files())


def example(name: str, parameters: Mapping[str, float] | None = None) -> Network:
    """One of the models that come with the package."""
    if name not in examples():
        raise ModelError(f"{unknown('example', name, examples())} Choose from {', '.join(examples())}.")
    return read_sbml(example_files()[name], parameters=parameters)


def network_of(network: object) -> Network:
    if not isinstance(network, Network):
        raise ModelError(f"A {type(network).__name__} is not a network. Get one with bme.read_sbml(...).")
    return network
