"""From the flags of the method to an answer."""

from argparse import Namespace

import numpy as np

from ..api.network import Network
from ..api.solving import Options, solve, steady_state
from ..api.system import Result, System, solved
from ..display.summaries import verdict
from ..moments import builder
from ..runtime.budget import Budget
from .console import tell

RTOL = 0.01


def options_of(arguments: Namespace) -> Options:
    return {
        "method": arguments.method,
        "closure": arguments.closure,
        "order": arguments.order,
        "exact": arguments.exact and dict(arguments.exact),
        "outputs": arguments.species,
        "time_budget": arguments.time_budget,
        "memory_limit": arguments.memory_limit and 1e6 * arguments.memory_limit,
        "runs": arguments.runs,
        "seed": arguments.seed,
        "atol": arguments.atol,
    }


def times_of(arguments: Namespace) -> np.ndarray | None:
    return np.linspace(0, arguments.t_end, arguments.points) if vars(arguments).get("t_end") else None


def _budget(arguments: Namespace) -> Budget:
    options = options_of(arguments)
    return Budget.of(options["time_budget"], options["memory_limit"])


def given_system(network: Network, arguments: Namespace, budget: Budget | None = None) -> System | None:
    """The system that --order names, if it is to be used without a check."""
    if arguments.order is None or arguments.rtol or arguments.method != "moments":
        return None
    options, closure = options_of(arguments), arguments.closure or ("conditional" if arguments.exact else "zero")
    truncation = builder.truncation_of(closure, arguments.order, options["exact"])
    system = System(builder.build(network, truncation, budget or _budget(arguments)))
    for note in system.notes:
        tell(f"Note: {note}")
    return system


def told_answer(network: Network, arguments: Namespace) -> Result:
    times, rtol, budget = times_of(arguments), arguments.rtol or RTOL, _budget(arguments)
    if (system := given_system(network, arguments, budget)) is not None:
        result = solved(system, times, arguments.species, budget)
    else:
        result = (
            steady_state(network, rtol, **options_of(arguments))
            if times is None
            else solve(network, times, rtol, **options_of(arguments))
        )
    if result.report and (result.trusted is False or vars(arguments).get("report")):
        tell(result.report)
    if result.trusted is not False:
        error = f" Estimated error: {max(result.error.values()):.1g} of the peak." if result.error else ""
        tell(verdict(result) + error + " Omit --order to have it checked." * (system is not None))
    return result
