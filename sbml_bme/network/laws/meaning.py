"""The readings of a rate law, best first. Mass action is used wherever it fits, as its equations are the simplest."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...formulas.expression import ZERO, Expr, add, apply, evaluate, maximum, multiply, symbol
from ...runtime.errors import ModelError
from ..parameters import Observable
from ..reactions import RateLaw, Reaction, Reading
from . import general, mass_action
from .combinations import Counting, counting_in, doubt
from .expansion import Expansion, NotMassActionError
from .limits import Limit, limit_of
from .probes import Probes
from .scope import ScaleError, Scope, Step

Direction = tuple[Reaction | None, list[str]]


class LawReader:
    """Reads the laws of one model."""

    def __init__(self, scope: Scope, molecules_per_unit: Sequence[float]) -> None:
        self.scope, self.expansion, self.probes = scope, Expansion(scope), Probes(scope, molecules_per_unit)
        self.offenders: set[str] = set()  # species that keep a law from being mass action

    def read(self, law: Expr, step: Step, wish: object = None) -> RateLaw:
        counting = None if step.is_propensity else counting_in(law, step, self.expansion)
        found = self._counted(law, step, wish, counting) if counting else self._read(law, step, wish)
        if not step.yields:
            return found
        # A burst cannot run backward. It may overshoot a capacity, which then just stops it.
        forward = [one for one in found.readings if all(reaction.id == step.id for reaction in one.reactions)]
        if not forward:
            raise ModelError("it can be negative, and a random yield cannot run backward. Write two reactions.")
        kept = (
            replace(one, reactions=tuple(replace(r, yields=step.yields, capacity=None) for r in one.reactions))
            for one in forward
        )
        return RateLaw(step.id, tuple(kept))

    def _counted(self, law: Expr, step: Step, wish: object, counting: Counting) -> RateLaw:
        """A bare X*(X - 1) stays one rate: as X^2 and X, it would have the noise of two reactions that nobody meant.

        Below one unit it is negative, and the file's equations run backward. So does the reaction, there.
        """
        one = None
        if counting.is_exact and counting.is_polynomial:
            parts = general.summands(
                mass_action.with_volumes_fixed(law, self.expansion), self.expansion.state, self.probes
            )
            one = self._of_parts(parts, step) if parts else None
        elif counting.is_whole_law and self.probes.sign(law) > 0:
            one = self._of_parts(([law], []), step)
        elif counting.is_whole_law:  # its other notes would speak of a backward reaction as if the file had one
            one = replace(self._signed(law, step), notes=(_sign_note(step),))
        found = RateLaw(step.id, (one,)) if one and wish in (None, one.kind) else self._read(law, step, wish)
        if wish or counting.is_exact:
            return found
        names = self.scope.species
        warned = (replace(x, notes=(*x.notes, doubt(counting, step, x, names))) for x in found.readings)
        return replace(found, readings=tuple(warned))

    def _read(self, law: Expr, step: Step, wish: object) -> RateLaw:
        readings = self._as_mass_action(law, step)
        if len(readings) == 1 and not wish and self._is_plain(readings[0]):
            return RateLaw(step.id, tuple(readings))
        assumed = len(self.scope.assumptions)
        limit = None if step.is_propensity else limit_of(law, step, self.expansion, self.probes)
        sign = 1 if step.is_propensity else self.probes.sign(law)
        whole = [reading for reading in readings if reading.kind == "whole"]
        if limit:
            whole.append(self._up_to(limit, law, step))
        elif sign and not any(map(self._is_plain, whole)):
            whole.append(self._of_parts(([law], []) if sign > 0 else ([], [-law]), step))
        if any(reading.kind == "split" for reading in readings):
            others = readings
        else:
            parts = None if sign else general.summands(law, self.expansion.state, self.probes)
            split = [self._of_parts(parts, step)] if parts else []
            others = [*readings, *split] if all(map(self._is_steady, readings)) else split
        is_capacity = limit and limit.is_factor and limit.is_still and not step.is_reversible
        found = [*whole, *others] if is_capacity or (sign and not readings) else [*others, *whole]
        if wish == "signed" or not any(map(self._is_plain, found)):
            found = [reading for reading in found if self._is_steady(reading)] + [self._signed(law, step)]
        if not readings:  # an exponent is live in a general law
            del self.scope.assumptions[assumed:]
        distinct = [one for k, one in enumerate(found) if all(one.reactions != x.reactions for x in found[:k])]
        return RateLaw(
            step.id, tuple(distinct if wish != "signed" else found[-1:]), is_ambiguous=bool(limit and limit.is_factor)
        )

    def _as_mass_action(self, law: Expr, step: Step) -> list[Reading]:
        assumed, found = len(self.scope.assumptions), []
        try:
            splits = mass_action.splits(law, step, self.expansion)
        except ModelError as error:
            self.offenders.update(getattr(error, "species", ()))
            splits = []
        for split in splits:
            with contextlib.suppress(NotMassActionError, ScaleError):  # a general law may hold the scale
                sides = zip(split, (step, step.backward), strict=True)
                found.append(_reading([mass_action.direction(*side, self.expansion) for side in sides], step))
        if not found:
            del self.scope.assumptions[assumed:]
        return [one for k, one in enumerate(found) if all(one.reactions != other.reactions for other in found[:k])]

    def _is_plain(self, reading: Reading) -> bool:
        """Whether a reading holds whatever the counts do."""
        mixed = any(len(r.terms) > 1 and self._has_negative_term(r) for r in reading.reactions)
        return not mixed and not any(r.capacity for r in reading.reactions) and self._is_steady(reading)

    def _has_negative_term(self, reaction: Reaction) -> bool:
        return any(evaluate(rate, self.scope.values) < 0 for rate in reaction.terms.values())

    def _is_steady(self, reading: Reading) -> bool:
        """Whether no rate constant swings between signs. One that turns negative for good is refused only then."""
        for rate in (rate for r in reading.reactions if len(r.terms) == 1 for rate in r.terms.values()):
            values = None if self.scope.varying.isdisjoint(rate.symbols) else self.probes.in_time(rate)
            if values is not None and np.any((values[:-1] < 0) & (values[1:] > 0)):
                return False
        return True

    def _of_parts(self, parts: tuple[list[Expr], list[Expr]], step: Step) -> Reading:
        sides = zip(parts, (step, step.backward), strict=True)
        return _reading([self._direction(summands, side) for summands, side in sides], step)

    def _direction(self, summands: Sequence[Expr], step: Step) -> Direction:
        assumed = len(self.scope.assumptions)
        with contextlib.suppress(ModelError):
            reaction, notes = mass_action.direction([*map(self.expansion.polynomial, summands)], step, self.expansion)
            if reaction is None or not self._has_negative_term(reaction):
                return reaction, notes
        del self.scope.assumptions[assumed:]
        return general.direction(add(summands), step, self.scope, self.probes)

    def _up_to(self, limit: Limit, law: Expr, step: Step) -> Reading:
        """The law until its capacity is used up. Beyond, it may have a pole or turn positive again."""
        constants, names = limit.left.coefficients(), self.scope.species
        left = add(multiply([k, *(symbol(names[i]) for i in n)]) for n, k in constants.items())
        cut_off = apply("piecewise", law, apply("gt", left, ZERO), ZERO)
        reaction, notes = general.direction(cut_off, step, self.scope, self.probes)
        weights = {n[0]: k / step.molecules_per_unit[n[0]] for n, k in constants.items() if n}
        # Without weights it never holds, which is right for a limit that moves or a law that is negative within it.
        holds = limit.is_still and self.probes.sign(cut_off) > 0
        return _reading(
            [(replace(reaction, capacity=Observable(constants[()], weights if holds else {})), notes)], step
        )

    def _signed(self, law: Expr, step: Step) -> Reading:
        sides = (law, step), (-law, step.backward)
        found = [self._direction([maximum(part, ZERO)], side) for part, side in sides]
        notes = (_sign_note(step), *(text for _, texts in found for text in texts))
        return Reading("signed", tuple(r for r, _ in found if r), notes)


def _sign_note(step: Step) -> str:
    return (
        f"The rate of reaction '{step.id}' can have either sign. It runs forward while that is positive, and "
        f"backward, as '{step.reverse_id}', while it is negative."
    )


def _reading(directions: Sequence[Direction], step: Step) -> Reading:
    reactions = tuple(reaction for reaction, _ in directions if reaction)
    notes = [note for _, texts in directions for note in texts]
    if len(reactions) == 2:
        notes.insert(
            0, f"Reaction '{step.id}' has a forward-minus-backward law, and became '{step.id}' and '{step.reverse_id}'."
        )
    elif not reactions:
        notes.append(f"Reaction '{step.id}' has the rate 0, and is left out.")
    elif reactions[0].id != step.id:
        notes.append(f"Reaction '{step.id}' has a negative rate, so it runs backward, as '{step.reverse_id}'.")
    return Reading("split" if len(reactions) == 2 else "whole", reactions, tuple(notes))
