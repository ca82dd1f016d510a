"""A network and a condition, with what every method needs to know of them."""

from dataclasses import dataclass
from functools import cached_property

from ...formulas.expression import Expr, evaluate
from ...network.bare_network import BareNetwork
from ...network.timing.timeline import Segment
from ...runtime.errors import ModelError
from ...solvers.moments import segments_for
from .escape import Escape, escape_from
from .watching import counted


@dataclass(frozen=True, eq=False)
class Question:
    model: BareNetwork
    condition: Expr

    @cached_property
    def last_stretch(self) -> Segment | None:
        """The stretch of time after which nothing changes but the counts. None if there is no such time."""
        try:
            return segments_for(counted(self.model, self.condition, None), None)[-1]
        except ModelError:
            return None

    @cached_property
    def escape(self) -> Escape | None:
        if self.last_stretch is None or self.model.draws:
            return None
        return escape_from(self.model, self.condition, self.last_stretch)

    @cached_property
    def counted(self) -> BareNetwork:
        return counted(self.model, self.condition, self.escape)

    @cached_property
    def first_wait(self) -> float:
        """The time until the first firing, roughly, as a scale from which to look further."""
        values = self.model.values | self.model.initial_counts
        total = sum(float(evaluate(self.model.propensity(reaction), values)) for reaction in self.model.reactions)
        return 1 / total if total > 1e-6 else 1.0

    @property
    def returning(self) -> float:
        """The most that the chance can be of a cell's arriving after it was taken to have escaped."""
        return self.escape.returning if self.escape else 0.0
