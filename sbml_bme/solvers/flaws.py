"""What is wrong with a solution on its face, without anything to compare it with."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..formulas.expression import evaluate
from ..network.laws.general_rates import can_vanish, improper_rate
from ..runtime.errors import listed
from .bare_result import BareResult
from .course import REMEDY
from .statistics import variances_of

LOSS_TO_WARN_OF = 1e-3
REACH = 5  # SDs below the mean; a count of 0 that is further off is taken as never met


def inspected(solution: BareResult) -> BareResult:
    """An unchecked solution, marked as untrusted if it is wrong on its face."""
    assert solution.equations
    problems = impossibilities(solution)
    problems += [f"This truncation does not hold here. {REMEDY}"] if problems else []
    layout = solution.equations.layout
    if not layout.logarithmic and not layout.first and (needed := solution.model.reaction_order) > layout.index.order:
        problems.append(f"Reactions of {needed} molecules never fire at this order. Use order {needed} or higher.")
    problems += [*blurred(solution), *improper_rates(solution)]
    if layout.first and (lost := np.max(solution.lost_probability)) > LOSS_TO_WARN_OF:
        problems.append(
            f"Up to {lost:.2g} of the probability met a cap on {listed(solution.exact_species)}. Raise the caps."
        )
    return replace(solution, trusted=False, problems=tuple(problems)) if problems else solution


def blurred(solution: BareResult) -> tuple[str, ...]:
    """What the integrator's tolerance hides: the tiny means that `solve` met, and a variance between large moments."""
    assert solution.equations
    layout, statistics = solution.equations.layout, solution.statistics
    if layout.logarithmic or not layout.has_variances:
        return solution.problems
    variances, noise = np.abs(variances_of(statistics)).max(axis=0), statistics.noise
    if not (hidden := [i for i in layout.closed if noise[i] > max(variances[i], 1)]):
        return solution.problems
    names = listed(solution.model.species[i] for i in hidden)
    return (
        *solution.problems,
        f"The counts of {names} are so large that their variance is lost in rounding. Use closure='cumulant'.",
    )


def improper_rates(solution: BareResult) -> Iterator[str]:
    """General laws that are no rate at the mean counts, or with a species gone that may well run out."""
    model = solution.model
    if model.is_mass_action:
        return
    means, variances = np.maximum(solution.statistics.mean, 0), np.abs(variances_of(solution.statistics))
    may_run_out = means**2 < REACH**2 * variances
    may_run_out[:, [i for i in np.flatnonzero(may_run_out.any(axis=0)).tolist() if not can_vanish(model, i)]] = False
    whole, can_go = np.ceil(means.T), may_run_out.any(axis=0).tolist()
    emptied = np.where(may_run_out.T, 0.0, whole)
    for reaction in (reaction for reaction in model.reactions if reaction.law):
        # One row for the means, and one for each species that is gone.
        gone = [-1, *(i for i in model.reads(reaction) if can_go[i])]
        counts = {
            model.species[i]: np.array([(emptied if i == j else whole)[i] for j in gone]) for i in model.reads(reaction)
        }
        rates = np.asarray(evaluate(model.propensity(reaction), {**solution.values, **counts}))
        if rates.min() >= 0 and rates.max() < np.inf:
            continue
        rates = np.broadcast_to(rates, (len(gone), len(means)))
        is_finite = np.isfinite(rates)
        for k in map(tuple, np.argwhere(~is_finite | (rates < -1e-9 * np.abs(rates[is_finite]).max(initial=0)))[:1]):
            yield str(improper_rate(model, reaction, rates[k], {name: x[k] for name, x in counts.items()}))
            return


def impossibilities(solution: BareResult, slack: float = 0.0, atol: float = 0.0) -> list[str]:
    """What no distribution of counts can have, beyond rounding, a fraction `slack` of each peak, and `atol`."""
    means, variances, _ = solution.raw
    if not solution.has_negatives:
        return []
    if (means >= -solution.mean_noise).all() and (variances >= -solution.variance_noise).all():
        return []
    counted, found = np.array([name in solution.model.species for name in solution.names]), []
    for what, values, floor in (
        (
            "mean",
            means,
            np.where(counted, solution.mean_noise + solution.residue + slack * np.abs(means).max(axis=0), np.inf),
        ),
        ("variance", variances, solution.variance_noise + slack**2 * np.abs(variances).max(axis=0)),
    ):
        negative = values < -floor - atol  # a trace species' variance is about its mean
        if negative.any():
            step, column = np.unravel_index(np.where(negative, values, 0).argmin(), values.shape)  # the worst
            when = "" if solution.times is None else f" at time {solution.times[step]:g}"
            names = listed(np.array(solution.names)[negative.any(axis=0)])
            found.append(
                f"The {what} of {names} is negative ('{solution.names[column]}': {values[step, column]:.3g}{when}), "
                "which is impossible."
            )
    return found
