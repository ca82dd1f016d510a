"""Cells too rare to be sampled can still carry the mean, if they wait long enough. So some runs start from afar."""

import numpy as np

from ...cell.program import initial_state
from ...formulas.expression import evaluate, evaluate_in_counts
from ...network.bare_network import BareNetwork
from ...network.parameters import count_id
from ...network.randomness.population import values_at_scores
from ...runtime.budget import Budget
from ...runtime.errors import ModelError
from .question import Question
from .sample import Sample

WALKERS = 300  # more find rarer corners, and each is a further run
STEPS = 120  # of a walk; a step is several firings of one reaction where counts are high
REACH = 4  # times the highest counts that the runs met
BIAS = 0.3  # of the gamma distribution of a walker's liking for each reaction; less makes walks straighter
PATIENCE = 4  # times the longest run of the sample, within which they have to arrive
SPARE = 0.1  # of the time budget, that they may take beyond what the sample has left
EXTREME = 5.0  # the normal score of the rarest draws


def trap_in(sample: Sample, seed: int, budget: Budget) -> str:
    """The reason to doubt the sample's mean time, if there is one."""
    question, last = sample.question, sample.question.last_stretch
    horizon = max(PATIENCE * float(sample.arrivals[-1]), last.start if last else 0.0) or question.first_wait
    spare = Budget(SPARE * budget.seconds + max(budget.work_left, 0), budget.memory)
    try:
        probe = Sample(question, horizon, seed, spare)
        probe.sampler.starts = _far_states(question, probe.sampler.model, sample.highest, seed)
        is_done = probe.grow(WALKERS, spare.seconds / 2)
    except ModelError as error:
        return f"Runs from rare states could not be followed: {error}"
    if probe.open:
        return (
            f"Cells can get into rare states from which they take over {horizon:.3g} to arrive, and a sample cannot "
            "tell how much those weigh. Use the master equation, if it fits."
        )
    return "" if is_done else "Runs from rare states did not end in time. Raise time_budget (--time-budget)."


def _far_states(question: Question, sampled: BareNetwork, highest: np.ndarray, seed: int) -> np.ndarray:
    """The ends of walks that heed which reactions are possible, but not their rates. As states of `sampled`."""
    model, random = question.model, np.random.default_rng(seed)
    scores = np.clip(2 * random.standard_normal((len(model.draws), WALKERS)), -EXTREME, EXTREME)
    values = model.values | {
        name: x for name, x in (values_at_scores(model, scores) if model.draws else {}).items() if name in model.drawn
    }
    counts = np.column_stack([np.broadcast_to(values[count_id(name)], WALKERS) for name in model.species]).round()
    changes, needs = model.changes.astype(float), np.zeros(model.changes.shape)
    for k, reaction in enumerate(model.reactions):
        needs[k, list(reaction.needs)] = list(reaction.needs.values())
        changes[k, list(reaction.yields)] += 1
    is_timed = [not model.varying.isdisjoint(model.propensity(r).symbols) for r in model.reactions]
    liking = random.gamma(BIAS, size=(WALKERS, len(changes))) + 1e-9
    lengths, room = random.integers(1, STEPS + 1, WALKERS), REACH * (highest + 1)
    longest = np.maximum(np.where(changes != 0, room, np.inf).min(axis=1, initial=1e15) * 4 // STEPS, 1)

    def at(rows: np.ndarray) -> dict[str, np.ndarray]:
        return values | dict(zip(model.species, rows.T, strict=True))

    for step in range(STEPS):
        here = at(counts)
        rates = np.column_stack(
            [np.broadcast_to(evaluate(model.propensity(r), here), WALKERS) for r in model.reactions]
        )
        is_possible = np.where(is_timed, (counts[:, None] >= needs).all(axis=2), rates > 0)
        chosen = (liking * is_possible / random.exponential(size=liking.shape)).argmax(axis=1)
        change, rows = changes[chosen], np.arange(WALKERS)
        supply = np.where(change < 0, (counts - needs[chosen]) // np.maximum(-change, 1) + 1, np.inf).min(axis=1)
        after = counts + np.minimum(longest[chosen], np.maximum(supply, 1))[:, None] * change
        goes = is_possible[rows, chosen] & (step < lengths) & (after <= room).all(axis=1) & (after >= 0).all(axis=1)
        # A walk neither meets the condition, nor passes a threshold at which an event would have acted.
        goes &= evaluate_in_counts(question.condition, at(after), {*model.species}) == 0
        for event in model.count_events.events:
            goes &= evaluate(event.trigger, at(after)) <= evaluate(event.trigger, here)
        counts[goes] = after[goes]
    waiting = np.ones(WALKERS)  # the molecule that every reaction of `sampled` needs
    return initial_state(sampled, np.column_stack([counts, waiting]), sampled.values | values)
