"""From the flags of the method to an answer."""

from argparse import Namespace

import numpy as np

from ..api.network import Network
from ..api.solving import Options, solve, steady_state
from ..api.system import Result, System, build
from ..display.summaries import verdict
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
    }


def times_of(arguments: Namespace) -> np.ndarray | None:
    return np.linspace(0, arguments.t_end, arguments.points) if vars(arguments).get("t_end") else None


def given_system(network: Network, arguments: Namespace) -> System | None:
    """The system that --order names, if it is to be used without a check."""
    if arguments.order is None or arguments.rtol or arguments.method != "moments":
        return None
    options, closure = options_of(arguments), arguments.closure or ("conditional" if arguments.exact else "zero")
    system = build(network, arguments.order, closure, exact=options["exact"], memory_limit=options["memory_limit"])
    for note in system.notes:
        tell(f"Note: {note}")
    return system


def told_answer(network: Network, arguments: Namespace) -> Result:
    times, rtol = times_of(arguments), arguments.rtol or RTOL
    if (system := given_system(network, arguments)) is not None:
        result = (
            system.steady_state(outputs=arguments.species)
            if times is None
            else system.solve(times, outputs=arguments.species)
        )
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
