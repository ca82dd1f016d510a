"""The compiled Gillespie loop, set up for one network. Importing this module loads Numba."""

from typing import Any

import numpy as np

from ..cell.binomials import binomial
from ..cell.program import Program, event_fault
from ..cell.thresholds import MOST_PENDING, VALUES, Formulas
from ..network.bare_network import BareNetwork
from ..network.laws.general_rates import improper_rate
from ..runtime.errors import ModelError
from ..runtime.structs import apart
from . import features
from .bursts import DRAWS
from .channels import Channels, Schedule, divisions_in
from .direct import simulate
from .runs import BAD_EVENT, BAD_RATE, BAD_YIELD, Run
from .way import DRAW, Runs, Work

FIRING, UPDATE = 2.5e-8, 1.7e-9  # seconds of counted work on two cores: for a firing, and for each term that it updates
RECORD = 1e-8  # and for each cell, and each count that is reported


class Loop:
    """The way to sample that takes one cell at a time, and can follow any network."""

    grain, is_able, takes_controls, steps = 1, True, False, 1.0

    def __init__(self, model: BareNetwork, channels: Channels, schedule: Schedule, program: Program) -> None:
        self._model, self._channels, self._schedule, self._program = model, channels, schedule, program

    def work(self, is_controlled: bool) -> Work:
        """A firing updates only the propensities that it changes, so a large sparse network costs little more."""
        channels = self._channels
        terms = np.append(np.diff(channels.law[:, :2].astype(int)).ravel() * 2 + 2, 0)
        updates = terms[channels.affected[: channels.affected_start[-2]]].sum() / max(len(channels.law), 1)
        counts = int(self._schedule.report_start[-1]) * len(self._model.state)
        records = RECORD * (len(self._schedule.start) + counts) + DRAW * divisions_in(self._schedule).sum()
        return Work(records, FIRING + UPDATE * (len(channels.law) / 8 + updates))

    def run(self, seeds: np.ndarray, states: np.ndarray, reported: int, max_firings: int, stop: np.ndarray) -> Runs:
        channels, schedule, size = self._channels, self._schedule, len(self._channels.reaction)
        samples, highest = np.empty((len(seeds), schedule.report_start[-1], reported)), apart(reported)
        z = apart(1 + self._program.length)
        z[0] = 1.0
        formulas = self._formulas(z)
        run = Run(
            channels._asdict() | schedule._asdict() | self._features(),
            size=size,
            cells=len(schedule.start),
            knot_count=len(schedule.knots),
            rate_count=schedule.constants.shape[1],
            runs=len(seeds),
            seeds=seeds.view(np.int64),
            width=states.shape[1],
            states=states,
            reported=reported,
            samples=samples,
            highest=highest,
            max_firings=max_firings,
            stop=stop,
            x=z[1:],
            propensities=apart(size),
            formulas=formulas.address,
            binomial=binomial.address if divisions_in(schedule).any() else 0,
        )
        firings = simulate(run.address)
        self._check(run, z)
        return Runs(samples, highest[: len(self._model.species)], firings)

    def _formulas(self, z: np.ndarray) -> Formulas:
        program = self._program
        events, width = len(program.flags), VALUES + len(program.assigned)
        return Formulas(
            program._asdict(),
            terms=len(program.row),
            events=events,
            z=z,
            rates=apart(self._schedule.constants.shape[1]),
            values=apart(len(program.arguments)),
            held=apart(events, np.uint8),
            queue=apart(MOST_PENDING * width if events else 0),
            width=width,
            binomial=binomial.address if len(program.drawn) else 0,
        )

    def _features(self) -> dict[str, Any]:
        """The addresses of the functions that this model needs. Asking for an address compiles the function."""
        kinds = set(self._program.yields[:, 1].tolist())
        needed = {
            "law_ceiling": self._channels.law[:, 2].any(),
            "law_share": self._schedule.drifting.any(),
            "curve_share": len(self._schedule.strengths),
            "settle_events": len(self._program.flags),
            "seed_yields": kinds,
            "add_yields": kinds,
        }
        draws = [draw.address if kind in kinds else 0 for kind, draw in enumerate(DRAWS)]
        return {name: getattr(features, name).address for name in needed if needed[name]} | {"draws": draws}

    def _check(self, run: Run, z: np.ndarray) -> None:
        model, fault, culprit, time = self._model, run.read("fault"), run.read("culprit"), run.read("time")
        if fault == BAD_EVENT:
            raise event_fault(model, culprit, z)
        if fault == BAD_RATE:
            state = dict(zip(model.state, z[1:], strict=False))
            raise improper_rate(model, model.reactions[culprit], run.read("bad_rate"), state, f" (time {time:.3g})")
        if fault == BAD_YIELD:
            raise ModelError(
                f"A random yield of reaction '{model.reactions[culprit].id}' has a negative or undefined argument at "
                f"time {time:.3g}. Mend its formula."
            )
