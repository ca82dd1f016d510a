"""The vector loop, set up for one network."""

from functools import cached_property
from typing import Any

import numpy as np

from ...cell.program import Program
from ...network.bare_network import BareNetwork
from ...network.laws.general_rates import improper_rate
from ...runtime.errors import ModelError
from ...runtime.vectors import LANES
from ..channels import Channels, Schedule, divisions_in
from ..controls import GROUPS, Controls
from ..way import DRAW, Powers, Runs, Sums, Work
from .batch import BAD_RATE, DEPTH, PIECE, TOO_LARGE, Batch, rows
from .code import COSTS, POWER, Code, code_of
from .moves import BITS, Moves, moves_of
from .precision import most_in_single

# Seconds of counted work on two cores. For a step, and in it for each channel, instruction, species and integral:
STEP, CHANNEL, INSTRUCTION, SPECIES, INTEGRAL = 2.3e-9, 1.25e-10, 9e-11, 4e-11, 3e-11
COUNT, PAIR = 6.5e-9, 1e-10  # for each species and each two in a report
SUM, RESPONSE = 7e-10, 3.5e-11  # for each channel and each two species in a cell
DOUBLE = 1.8  # times as much for a step in double precision
MOST_CHANNELS = 300  # in single precision; with more, too many choices of a channel have to be made again
LARGEST_YIELD = 1_000_000  # a table of more sizes takes longer to make than the scalar loop does to draw


class Lanes:
    grain, takes_controls, steps = LANES, True, 1.5

    def __init__(self, model: BareNetwork, channels: Channels, schedule: Schedule, program: Program) -> None:
        self._model, self._channels, self._schedule, self._program = model, channels, schedule, program

    @cached_property
    def is_able(self) -> bool:
        """Events on counts, rates that change smoothly and yields that change at all are left to the scalar loop."""
        model, schedule = self._model, self._schedule
        if model.count_events or len(schedule.strengths) or schedule.drifting.any():
            return False
        if np.abs(self._channels.step).max(initial=0) >= 2 ** (BITS - 1):
            return False
        used = {
            name
            for reaction in model.reactions
            for one in reaction.yields.values()
            for arg in one.args
            for name in arg.symbols
        }
        return used.isdisjoint({*model.state, *model.varying}) and all(
            x is not None for own in self._yields for _, x in own
        )

    @cached_property
    def _code(self) -> Code:
        return code_of(self._channels, self._schedule, self._program, len(self._model.state))

    @cached_property
    def reactions(self) -> np.ndarray:
        """That of each channel, in the order of the sums."""
        return self._channels.reaction[self._code.origins]

    @cached_property
    def _yields(self) -> list[list[tuple[int, Any]]]:
        model = self._model
        return [[(i, x.cumulative(model.values, LARGEST_YIELD)) for i, x in r.yields.items()] for r in model.reactions]

    @cached_property
    def _moves(self) -> Moves:
        changes = np.zeros((self._code.channels, len(self._model.species)))
        owners = np.repeat(np.arange(len(changes)), np.diff(self._channels.change_start))
        changes[owners, self._channels.changed] = self._channels.step
        return moves_of(changes[self._code.origins], [self._yields[k] for k in self.reactions.tolist()])

    @cached_property
    def _most(self) -> float:
        """The count up to which a piece of steps can be taken in single precision."""
        model, moves, schedule = self._model, self._moves, self._schedule
        if len(model.state) > moves.species or self._code.channels > MOST_CHANNELS:
            return -1.0
        jump = np.abs(moves.moves).max(initial=0) + len(moves.cumulative)
        most = most_in_single(self._code, moves.species, np.append(np.diff(schedule.start), 0.0))
        return float(most - PIECE * jump - 2 * np.abs(schedule.dose).sum() - 1)

    def work(self, is_controlled: bool) -> Work:
        code, species, schedule = self._code, len(self._model.species), self._schedule
        step = STEP + (CHANNEL + INTEGRAL * is_controlled) * code.channels + INSTRUCTION * code.cost + SPECIES * species
        reports = (1 + is_controlled) * int(schedule.report_start[-1]) * species * (COUNT + PAIR * species)
        cells = is_controlled * len(schedule.start) * (RESPONSE * species**2 + SUM * code.channels)
        cells += DRAW * divisions_in(schedule).sum()
        return Work(reports + cells, step * (1 if self._model.counts.max(initial=0) <= self._most else DOUBLE))

    @cached_property
    def _fixed(self) -> dict[str, Any]:
        """The fields that all batches share."""
        schedule, reports = self._schedule, int(self._schedule.report_start[-1])
        ends = schedule.report_start.searchsorted(np.arange(reports), "right") - 1
        return (
            schedule._asdict()
            | vars(self._code)
            | vars(self._moves)
            | {"cells": len(schedule.start), "lengths": np.diff(schedule.start), "reports": reports}
            | {"stretch_start": np.append(0, ends)}
        )

    def run(
        self,
        seeds: np.ndarray,
        states: np.ndarray,
        reported: int,
        max_firings: int,
        stop: np.ndarray,
        controls: Controls | None = None,
    ) -> Runs:
        from ...cell.binomials import binomial
        from .firing import lane_by_lane
        from .kernel import simulate

        code, species, reports = self._code, len(self._model.species), self._fixed["reports"]
        quantities, halves = (controls.weights.shape[2], 2) if controls else (species, 1)
        ends = LANES * np.cumsum([len(code.start), code.channels, code.channels, species, quantities])
        places = dict(zip(("propensities", "integrals", "entered", "response", "numbers"), ends.tolist(), strict=True))
        is_single = states.max() <= self._most
        z = rows((ends[-1] + code.step_count + code.channels) // LANES + 1, np.float32 if is_single else float).ravel()
        z[: ends[0]] = np.repeat(code.start, LANES)
        z[ends[-1] :][: code.step_count + code.channels] = np.append(code.scales, code.strengths)
        random, left, highest = rows(5, np.int32), rows(1), rows(species)
        random.view(np.uint64)[:] = np.random.SFC64(seeds[:4]).random_raw((len(random), LANES // 2))
        samples, sums = np.empty((reports, len(seeds), reported)), self._sums(controls)
        ops = set(code.steps[:, 0].tolist())
        is_general = not COSTS.keys() >= ops or POWER in ops
        batch = Batch(
            self._fixed | places | sums | (vars(controls) if controls else {}),
            others=lane_by_lane.address if is_general else 0,  # asking for the address compiles the function
            binomial=binomial.address if divisions_in(self._schedule).any() else 0,
            most=self._most,
            random=random,
            luck=random[4].view(np.int64),
            left=left,
            fired=rows(1, np.int32),
            packed=rows(self._moves.word_count, np.int32),
            order=rows(DEPTH, np.int32),
            paces=rows(DEPTH, np.int32),
            held=rows(2 * DEPTH * (1 + states.shape[1] + (halves - 1) * species)),
            spare=rows(3 + 2 * quantities),
            runs=len(seeds),
            width=states.shape[1],
            states=states,
            reported=reported,
            samples=samples,
            max_firings=max_firings,
            stop=stop,
            halves=halves,
            quantities=quantities,
            highest=highest,
        )
        if (firings := simulate(batch.address, z)) == TOO_LARGE:
            firings = simulate(batch.address, z := z.astype(float))
        if firings == BAD_RATE:
            lane = batch.read("bad").bit_length() - 1
            raise self._fault(
                z[lane::LANES].astype(float), self._schedule.start[batch.read("cell") + 1] - left[0, lane]
            )
        products = sums["products"] + np.tril(sums["products"], -1).swapaxes(-1, -2)
        if controls:
            found: Sums | Powers = Sums(sums["powers"], products, sums["by_group"], sums["divided"])
        else:
            found = Powers(sums["origin"], sums["powers"], products)
        return Runs(samples.transpose(1, 0, 2), highest.max(axis=1), firings, found)

    def _sums(self, controls: Controls | None) -> dict[str, np.ndarray]:
        species, reports, cells = len(self._model.species), self._fixed["reports"], self._fixed["cells"]
        if not controls:
            shapes = {"origin": (reports, species), "powers": (4, reports, species)}
            return {
                name: np.zeros(shape) for name, shape in (shapes | {"products": (reports, species, species)}).items()
            }
        assert GROUPS == 2 * LANES
        return {
            "powers": rows(8 * reports * controls.weights.shape[2]).reshape(2, reports, 2, 2, -1, LANES),
            "products": np.zeros((2, reports, 2, species, species)),
            "by_group": rows(2 * cells * (self._code.channels + species)).reshape(2, cells, -1, LANES),
            "divided": rows(2 * len(self._schedule.dose)).reshape(2, len(self._schedule.dose), LANES),
        }

    def _fault(self, z: np.ndarray, time: float) -> ModelError:
        code, (first, second) = self._code, z[self._code.factors // LANES].T
        with np.errstate(all="ignore"):
            laws = np.where(second > 0, first * code.strengths, 0.0)
            rates = np.where(np.arange(code.channels) < code.product_count, first * second * code.strengths, laws)
        model, worst = self._model, int(np.argmin(np.where(np.isfinite(rates), rates, -np.inf)))
        reaction, state = model.reactions[self.reactions[worst]], dict(zip(model.state, z[1:], strict=False))
        if not reaction.law:
            return ModelError(f"The rate of reaction '{reaction.id}' overflows at time {time:.3g}: the model explodes.")
        return improper_rate(model, reaction, rates[worst], state, f" (time {time:.3g})")
