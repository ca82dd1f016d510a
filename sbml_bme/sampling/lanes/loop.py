"""The vector loop, set up for one network."""

from functools import cached_property
from typing import Any

import numpy as np

from ...cell.program import Program
from ...network.bare_network import BareNetwork
from ...network.laws.general_rates import improper_rate
from ...network.randomness.yields import Yield
from ...runtime.errors import ModelError
from ...runtime.structs import apart
from ...runtime.vectors import LANES, ROW
from ..channels import Channels, Schedule
from ..controls import GROUPS, Controls
from ..way import Runs, Sums
from .batch import BAD_RATE, WORDS, Batch, rows
from .code import COSTS, POWER, Code, code_of

# Seconds of counted work on two cores: for a lane's step, and in it for each channel, instruction and change.
STEP, CHANNEL, INSTRUCTION, CHANGE = 5e-9, 3e-10, 4.5e-10, 7e-10
LARGEST_YIELD = 1_000_000  # a table of more sizes takes longer to make than the scalar loop does to draw


class Lanes:
    grain, takes_controls = LANES, True

    def __init__(self, model: BareNetwork, channels: Channels, schedule: Schedule, program: Program) -> None:
        self._model, self._channels, self._schedule, self._program = model, channels, schedule, program

    @cached_property
    def is_able(self) -> bool:
        """Events on counts, rates that change smoothly and yields that change at all are left to the scalar loop."""
        model, schedule = self._model, self._schedule
        if model.count_events or len(schedule.strengths) or schedule.drifting.any():
            return False
        used = {
            name
            for reaction in model.reactions
            for one in reaction.yields.values()
            for arg in one.args
            for name in arg.symbols
        }
        return used.isdisjoint({*model.state, *model.varying}) and all(table is not None for table in self._tables)

    @cached_property
    def _code(self) -> Code:
        return code_of(self._channels, self._schedule, self._program, len(self._model.state))

    @cached_property
    def firing_work(self) -> float:
        return (
            STEP + CHANNEL * len(self._code.strengths) + INSTRUCTION * self._code.cost + CHANGE * len(self._changes[0])
        )

    @cached_property
    def _changes(self) -> tuple[np.ndarray, np.ndarray]:
        starts = self._channels.change_start.astype(int)
        sizes = np.append(np.diff(starts), 0)
        is_used = np.arange(sizes.max()) < sizes[:, None]
        # What is left over changes a spare row by nothing. Were it a count, each such change would wait for the last.
        changed, changes = np.full(is_used.shape, len(self._code.start) - 1), np.zeros(is_used.shape)
        changed += np.arange(sizes.max())
        changed[is_used], changes[is_used] = self._channels.changed, self._channels.step
        return np.ascontiguousarray(LANES * changed.T), np.ascontiguousarray(changes.T)

    @cached_property
    def _yields(self) -> list[list[tuple[int, Yield]]]:
        return [list(self._model.reactions[k].yields.items()) for k in self._channels.reaction.tolist()] + [[]]

    @cached_property
    def _tables(self) -> list[np.ndarray | None]:
        return [random.cumulative(self._model.values, LARGEST_YIELD) for own in self._yields for _, random in own]

    def run(
        self,
        seeds: np.ndarray,
        states: np.ndarray,
        reported: int,
        max_firings: int,
        stop: np.ndarray,
        controls: Controls | None = None,
    ) -> Runs:
        from .kernel import simulate

        code, schedule, species = self._code, self._schedule, len(self._model.species)
        count, cells, reports = len(code.strengths), len(schedule.start), int(schedule.report_start[-1])
        z, cell = rows(len(code.start) + len(self._changes[0])), rows(1, int)
        z[: len(code.start)], cell[:] = code.start[:, None], cells - 1
        by_address = {"z": z, "changed": self._changes[0], "changes": self._changes[1], "random": rows(WORDS)}
        by_address |= {"sums": rows(count), "integrals": rows(count), "left": rows(1), "fired": rows(1)}
        samples, highest = np.empty((len(seeds), reports, reported)), apart(species)
        sums, further = None, self._features()
        if controls:
            matrices, blocks = self._padded(controls)
            quantities, times = controls.weights.shape[2], len(controls.weights)
            by_address |= matrices | {"controls": rows(LANES * blocks), "spare": rows(2 * blocks)}
            by_address |= {
                "group_sums": rows(GROUPS * times * 4 * blocks),
                "products": rows(4 * times * species * blocks),
            }
            sums = Sums(
                by_address["group_sums"].reshape(GROUPS, times, 2, 2, -1)[..., :quantities],
                by_address["products"].reshape(2, times, 2, species, -1)[..., :species],
                np.zeros((GROUPS, cells, count)),
            )
            further |= {"blocks": blocks, "groups": GROUPS, "origin": controls.origin, **self._movers}
            further |= {"group_integrals": sums.integrals, "own_integrals": apart(count)}
        batch = Batch(
            schedule._asdict() | vars(code) | further | {name: x.ctypes.data for name, x in by_address.items()},
            step_count=len(code.steps),
            channels=count,
            renewed_count=len(code.renewed),
            species=species,
            widest=len(self._changes[0]),
            cells=cells,
            lengths=np.append(np.diff(schedule.start), 0.0),
            reports=reports,
            x=z[1:],
            entered=rows(species),
            run=rows(1, int),
            cell=cell,
            busy=2**LANES - 1,
            runs=len(seeds),
            seeds=seeds.view(np.int64),
            width=states.shape[1],
            states=states,
            reported=reported,
            samples=samples,
            highest=highest,
            max_firings=max_firings,
            stop=stop,
        )
        firings = simulate(batch.address)
        if firings == BAD_RATE:
            lane = batch.read("bad").bit_length() - 1
            raise self._fault(z[:, lane], schedule.start[cell[0, lane] + 1] - by_address["left"][0, lane])
        return Runs(samples, highest, firings, sums)

    @staticmethod
    def _padded(controls: Controls) -> tuple[dict[str, np.ndarray], int]:
        """Its matrices in rows of lanes, which are kept with it, and how many of those a row of theirs fills."""
        if "padded" not in vars(controls):
            blocks, padded = -(-controls.weights.shape[2] // LANES), {}
            for name, matrices in (
                ("responses", controls.responses),
                ("carries", controls.carries[1:]),
                ("weights", controls.weights),
            ):
                padded[name] = rows(len(matrices) * matrices.shape[1] * blocks)
                padded[name].reshape(*matrices.shape[:2], LANES * blocks)[..., : matrices.shape[2]] = matrices
            vars(controls)["padded"] = padded, blocks
        return vars(controls)["padded"]

    @cached_property
    def _movers(self) -> dict[str, np.ndarray]:
        changes = self._model.changes[self._channels.reaction].T
        starts = np.append(0, np.cumsum(np.count_nonzero(changes, axis=1)))
        return {"mover_start": starts, "movers": changes.nonzero()[1], "moves": changes[changes.nonzero()]}

    def _features(self) -> dict[str, Any]:
        """Asking for a function's address compiles it, so only those are asked for that this model needs."""
        from . import kernel

        ops = set(self._code.steps[:, 0].tolist())
        found: dict[str, Any] = {
            "others": kernel.lane_by_lane.address if POWER in ops or not COSTS.keys() >= ops else 0
        }
        if tables := [table for table in self._tables if table is not None]:
            found |= {
                "add_yields": kernel.add_yields.address,
                "yield_start": np.cumsum([0, *map(len, self._yields)]),
                "yielded": [LANES * i for own in self._yields for i, _ in own],
                "table_start": np.cumsum([0, *map(len, tables)]),
                "cumulative": np.concatenate(tables),
            }
        return found

    def _fault(self, z: np.ndarray, time: float) -> ModelError:
        with np.errstate(all="ignore"):
            propensities = self._code.strengths * z[self._code.factors // ROW].prod(axis=1)
        model, worst = self._model, int(np.argmin(np.where(np.isfinite(propensities), propensities, -np.inf)))
        reaction, state = model.reactions[self._channels.reaction[worst]], dict(zip(model.state, z[1:], strict=False))
        if not reaction.law:
            return ModelError(f"The rate of reaction '{reaction.id}' overflows at time {time:.3g}: the model explodes.")
        return improper_rate(model, reaction, propensities[worst], state, f" (time {time:.3g})")
