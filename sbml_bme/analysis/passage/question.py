"""A network and a condition, with what every method needs to know of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...formulas.expression import Expr, evaluate
from ...network.bare_network import BareNetwork
from ...network.timing.timeline import Segment, timeline
from ...runtime.errors import ModelError
from ...solvers.steady import END
from .escape import Escape, escape_from
from .watching import counted

MOST_SWITCHES = 200  # a model with more is taken to switch for ever
DOUBLINGS = 30  # of the first wait, within which a rate may come to rest


@dataclass(frozen=True, eq=False)
class Question:
    model: BareNetwork
    condition: Expr

    @cached_property
    def last_stretch(self) -> Segment | None:
        """The stretch of time after which nothing changes but the counts. None if there is no such time."""
        model = counted(self.model, self.condition, None)
        if any(model.parameters[x].rate for x in model.ancestors(model.rate_constants) & model.parameters.keys()):
            return None
        try:
            last = timeline(model, END, MOST_SWITCHES)[-1]
        except ModelError:
            return None
        return _once_still(last, self.first_wait) if last.changing_rates else last

    @property
    def is_varied(self) -> bool:
        """Whether cells differ in a value that matters, such as the threshold."""
        return bool(self.model.draws or self.drawn_in_condition)

    @property
    def drawn_in_condition(self) -> list[str]:
        return sorted((self.condition.symbols & self.model.drawn) - {*self.model.species})

    @cached_property
    def escape(self) -> Escape | None:
        if self.last_stretch is None or self.is_varied:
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


def _once_still(last: Segment, wait: float) -> Segment | None:
    """The part of a stretch in which its rates no longer change in any digit, as `exp(-time)` does in the end."""
    starts, names = last.start + wait * 2.0 ** np.arange(DOUBLINGS), last.changing_rates
    bounds = last.between(starts, np.full(DOUBLINGS, last.last), last.model.ancestors(names))
    if not (is_still := np.all([np.equal(*bounds[name]) for name in names], axis=0)).any():
        return None
    start = float(starts[is_still.argmax()])
    return replace(last, start=start, held=last.at(start), doses=())
