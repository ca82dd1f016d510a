"""The master equation's probabilities for the cells of one experiment, with their derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...formulas.expression import ZERO, rounded
from ...master.box import Box, Boxes
from ...master.bursts import with_gradual_bursts
from ...master.nudged import nudged_timeline
from ...master.space import NUDGE
from ...master.stacked import Accuracy
from ...master.tangents import tangents
from ...network.bare_network import BareNetwork
from ...network.parameters import Parameter, count_id
from ...network.randomness.population import cells as kinds_of
from ...network.structure.upstream import upstream_of
from ...network.timing.events import Dose
from ...network.validity import with_unchecked_values, with_values
from ...runtime.budget import Budget
from ...solvers.moments import segments_for
from ..data.cells import Experiment
from ..parameters import Unknowns, target_of
from .detection import Detection
from .histogram_bins import Bins
from .observation import View
from .observation_nodes import Stencil

SHIFT = 1e-3  # of a value that changes the states themselves, and so takes two further solves


@dataclass(frozen=True, eq=False)
class Resolution:
    """How closely the model is followed."""

    caps: np.ndarray
    accuracy: Accuracy
    level: int  # of the kinds of cell
    fineness: int  # of the nodes for the cells' own values


Parts = dict[Box, np.ndarray]  # the probabilities and tallies as `tangents` gives them, weighed; most often in one box


class Predicted(NamedTuple):
    """The first two have the values, and then their derivative in each direction."""

    logs: np.ndarray  # of the bins' probabilities, which are not taken below a floor
    means: np.ndarray  # of the species by time, with the molecules that the caps have stopped
    lost: np.ndarray  # by tally
    is_zero: np.ndarray  # whether nothing at all leads to a bin
    states: int


@dataclass(frozen=True, eq=False)
class Prediction:
    model: BareNetwork  # with the values of its condition
    experiment: Experiment
    bins: Bins
    unknowns: Unknowns
    detection: Detection
    boxes: Boxes
    budget: Budget

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    @cached_property
    def _views(self) -> list[tuple[View, np.ndarray, np.ndarray]]:
        return [(View(self.detection, own, rows), bins, which) for own, bins, rows, which in self.bins.patterns()]

    def stencils(self, fineness: int) -> tuple[Stencil, Stencil]:
        """Of the bins' own parameters, and of their efficiencies."""
        if (key := ("stencils", fineness)) not in self._known:
            self._known[key] = Stencil.of(self.bins.own, fineness), Stencil.of(self.bins.efficiency[:, None], fineness)
        return self._known[key]

    def _kinds(self, own: np.ndarray, level: int) -> list[tuple[float, BareNetwork]]:
        if (key := ("kinds", own.tobytes(), level)) not in self._known:
            model = self.model
            if len(own):
                model = with_values(model, dict(zip(self.bins.parameters, own.tolist(), strict=True)))
            model, species = _for_measured(model, self.detection.species), self.detection.species
            kinds = kinds_of(model, level, whole=True) if model.draws else [(1.0, model)]
            # A kind's values may have had its laws read anew.
            kinds = [(weight, _smooth(upstream_of(kind, *species), self.unknowns)) for weight, kind in kinds]
            self._known[key] = [(weight, with_gradual_bursts(kind)) for weight, kind in kinds]
        return self._known[key]

    def solved(
        self, own: np.ndarray, point: np.ndarray, directions: Sequence[int], resolution: Resolution, unlike: set[int]
    ) -> Parts:
        """For cells with these values of their own. Directions that have no tangent are added to `unlike`."""
        unknowns, times, budget, parts = self.unknowns, self.experiment.times, self.budget.renewed(), Parts()
        values = unknowns.model_values(point)
        moving = [k for k in directions if unknowns.names[k] in values]
        for weight, kind in self._kinds(own, resolution.level):
            model = with_unchecked_values(kind, values) if values else kind
            timelines, places = [segments_for(model, times)], [0]
            for k in moving:
                name = unknowns.names[k]
                other = with_unchecked_values(model, {name: values[name] * (1 + NUDGE)})
                if nudged := nudged_timeline(timelines[0], other, times, name in unknowns.timing):
                    timelines, places = [*timelines, nudged], [*places, 1 + list(directions).index(k)]
                else:
                    unlike.add(k)
            caps = np.append(resolution.caps, np.ones(len(model.species) - len(resolution.caps)))
            box, y = tangents(self.boxes, timelines, times, caps, resolution.accuracy, budget)
            parts.setdefault(box, np.zeros((1 + len(directions), *y.shape[1:])))[places] += weight * y
        return parts

    def __call__(self, point: np.ndarray, directions: Sequence[int], resolution: Resolution, floor: float) -> Predicted:
        bins, (by_own, by_share) = self.bins, self.stencils(resolution.fineness)
        values, names = self.unknowns.values(point), [self.unknowns.names[k] for k in directions]
        logs, is_zero = np.zeros((1 + len(names), len(bins.size))), np.ones(len(bins.size), dtype=bool)
        unlike, species, means, lost, states = set[int](), len(resolution.caps), [], [], 0
        for node, own in enumerate(by_own.nodes):
            parts = self.solved(own, point, directions, resolution, unlike)
            near = ((by_own.index == node) * by_own.weights).sum(axis=1)
            for view, members, which in self._views:
                p = np.array(
                    [sum(view(*part, values, names, share) for part in parts.items()) for (share,) in by_share.nodes]
                )
                # By bin, node near it and direction.
                found = p[by_share.index[members], :, bins.step[members, None], which[:, None]]
                is_zero[members] &= ~found[..., 0].any(axis=1) | (near[members] == 0)
                above = np.maximum(found[..., :1], floor)
                found *= (found[..., :1] > floor) / above
                found[..., :1] = np.log(above)
                logs[:, members] += np.einsum("bn,bnd->db", by_share.weights[members] * near[members, None], found)
            tallies = sum(y[..., box.count : box.count + 1 + species] for box, y in parts.items())
            means.append(sum(y[..., : box.count] @ box.counts[:, :species] for box, y in parts.items()))
            means[-1] += np.asarray(tallies)[..., 1:]
            lost.append(np.abs(np.asarray(tallies)[0]).max(axis=0))
            states = max(states, *(box.count for box in parts))
        predicted = Predicted(logs, np.mean(means, axis=0), np.max(lost, axis=0), is_zero, states)
        for k in unlike:
            step = SHIFT * np.eye(len(point))[k]
            low, high = (self(point + side * step, (), resolution, floor) for side in (-1, 1))
            for whole, before, after in zip(predicted[:2], low[:2], high[:2], strict=True):
                whole[1 + list(directions).index(k)] = (after[0] - before[0]) / (2 * SHIFT)
        return predicted


def _for_measured(model: BareNetwork, measured: Sequence[int]) -> BareNetwork:
    """The same process for these species. Those that cannot affect them stay at 0, and so add no states."""
    if model.count_events:
        return model
    model = upstream_of(model, *measured)
    needed = {*measured, *(i for reaction in model.reactions for i in (*model.reads(reaction), *reaction.change))}
    events = tuple(replace(e, doses={i: x for i, x in e.doses.items() if i in needed}) for e in model.events)
    idle = [name for i, name in enumerate(model.species) if i not in needed]
    zeros = {name: Parameter(ZERO) for name in idle if model.descendants([name]) == {name, count_id(name)}}
    return replace(model, events=events, parameters={**model.parameters, **zeros})


def _smooth(model: BareNetwork, unknowns: Unknowns) -> BareNetwork:
    """The model with initial counts and doses that follow the estimates without being rounded."""
    moved = model.descendants(target_of(model, name)[0] for name in unknowns.in_model)

    def unrounded(dose: Dose) -> Dose:
        count = dose.count
        if count.op != "floor" or moved.isdisjoint(model.ancestors(count.symbols)):
            return dose
        inner = count.args[0] - 0.5
        return replace(dose, count=inner) if rounded(inner) == count else dose

    events = tuple(replace(e, doses={i: unrounded(dose) for i, dose in e.doses.items()}) for e in model.events)
    return replace(model, events=events).with_start(unrounded=model.start.unrounded | unknowns.unrounded)
