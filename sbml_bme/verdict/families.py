"""The truncations worth trying, in families. Each step of a family cuts off less than the one before."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..moments.conditional import few_copy_species
from ..moments.equations import Truncation
from ..moments.reduction import eliminations
from ..network.bare_network import BareNetwork
from ..network.structure.conservation import integer_laws
from ..network.structure.states import reachable
from ..runtime.budget import Budget
from ..runtime.errors import ModelError

SMALL_SYSTEM = 3_000  # states up to which keeping them all is cheaper than any search
STATE_LIMITS = (12, 60, 400, 3_000)  # one set of exact species for each; more sets fit closer but take more tries
MOST_STATES = 60_000  # of all that collides, so that the rest needs no closure; more rarely fit the time budget
GENE_COPIES = 2  # the bound up to which a species is kept exact from the first step
HIGHEST_ORDER, HIGHEST_LINEAR_ORDER = 8, 40  # beyond, rounding grows faster than the truncation's error shrinks
CAP_GROWTH = 1.2  # over the highest count seen, and from step to step; more overshoots, and less takes more steps
TRACE = 0.03  # the peak mean of a trace species; two of those at once are rare enough to start from
VERY_FEW = 1.2  # the mean count of colliding species up to which the zero closure goes first
FEW_MOLECULES = 6  # the mean count of a colliding species up to which the zero closure can converge


@dataclass(frozen=True)
class Family:
    first: Truncation
    highest_order: int
    fixed_caps: bool = False  # the user chose them

    def after(self, truncation: Truncation, order_matters: bool, caps_matter: bool) -> Truncation | None:
        caps_matter &= not self.fixed_caps
        if truncation.order >= self.highest_order if order_matters else not caps_matter:
            return None
        caps = truncation.exact
        if caps and caps_matter:
            caps = {name: cap if cap is None else math.ceil(CAP_GROWTH * cap) + 1 for name, cap in caps.items()}
        if caps and truncation.together:  # one more trace molecule gains as much as one more order
            together = truncation.together + 1
            caps = {name: cap and together for name, cap in caps.items()}
            return replace(truncation, order=truncation.order + order_matters, exact=caps, together=together)
        return replace(truncation, order=truncation.order + order_matters, exact=caps)


def exact_truncation(model: BareNetwork, order: int, closure: str | None, budget: Budget) -> Truncation | None:
    """A truncation that cuts nothing off, for a first-order network or a small closed one."""
    if model.draws:  # the kinds of cell have to be checked
        return None
    if model.is_first_order:
        return Truncation(closure or "cumulant", order, {} if closure == "conditional" else None, reduced=False)
    everyone = range(len(model.species))
    if closure not in (None, "conditional") or model.counts.max() > 1e6 or not np.isfinite(model.bounds).all():
        return None
    free = np.delete(model.bounds, list(integer_laws(model.moves, everyone)))
    if np.log1p(free).sum() > math.log(SMALL_SYSTEM) + math.lgamma(min(len(free), 6) + 1):  # spares listing them
        return None
    is_small = _count_states(model, dict.fromkeys(everyone), SMALL_SYSTEM, budget)
    return Truncation("conditional", order, dict.fromkeys(model.species)) if is_small else None


def ranking(sizes: np.ndarray) -> tuple[float, ...]:
    """Typical counts as their ranks, which change less from one parameter value to the next. 0 is next to nothing."""
    return tuple(np.where(sizes > 1e-3, 1.0 + np.argsort(np.argsort(sizes, kind="stable")), 0).tolist())


def cumulant_family(sizes: np.ndarray) -> Family:
    return Family(Truncation("cumulant", 2, None, ranking(sizes)), HIGHEST_ORDER)


def conditional_family(caps: Mapping[str, int | None], sizes: np.ndarray) -> Family:
    return Family(Truncation("conditional", 2, caps, ranking(sizes)), HIGHEST_ORDER)


def first_family(model: BareNetwork, sizes: np.ndarray) -> Family | None:
    """A family that the network is made for: conditional for a gene or two, and zero if all that reacts is scarce."""
    if not model.is_first_order and (caps := few_copy_species(model, GENE_COPIES, STATE_LIMITS[0])):
        return conditional_family(caps, sizes)
    is_scarce = (
        model.colliding and max(sizes[model.colliding].max(), model.counts[model.colliding].max() / 3) <= VERY_FEW
    )
    return zero_family(model) if is_scarce else None


def trace_family(model: BareNetwork, sizes: np.ndarray, peaks: np.ndarray) -> Family | None:
    """Species that are seldom there at all are kept exact up to a few molecules between them, the rest closed."""
    traces = [i for i in sorted(model.producible) if peaks[i] < TRACE and not model.counts[i] and model.bounds[i] >= 1]
    if (
        not set(traces) & set(model.colliding)
        or model.poisson_start
        or (model.dosed - model.only_thinned | model.yielded).intersection(traces)
    ):
        return None
    caps = {model.species[i]: 2 if model.bounds[i] > 1 else None for i in traces}
    return Family(Truncation("conditional", 2, caps, ranking(sizes), together=2), HIGHEST_ORDER)


def other_families(
    model: BareNetwork, means: np.ndarray, variances: np.ndarray, highest: np.ndarray, budget: Budget
) -> Iterator[Family]:
    """The families to turn to when the first have not settled, given rough counts by time and species."""
    sizes = means.mean(axis=0)
    if any(law.weights for law in eliminations(model).values()):
        yield Family(Truncation("cumulant", 2, reduced=False), HIGHEST_ORDER)
    if sizes[model.colliding].max(initial=0) <= FEW_MOLECULES:
        yield zero_family(model)
    if traces := trace_family(model, sizes, means.max(axis=0)):
        yield traces
    # A count that is far from Poisson, as when it dies out in some runs, is the hardest to close.
    unlike_poisson = (np.abs(variances - means) / (means**2 + 0.1)).max(axis=0)
    sets = [few_copy_species(model), *_exact_sets(model, highest, unlike_poisson, budget)]
    yield from (conditional_family(caps, sizes) for caps in sets if caps)


def zero_family(model: BareNetwork) -> Family:
    return Family(Truncation("zero", max(2, model.reaction_order)), HIGHEST_LINEAR_ORDER)


def _exact_sets(
    model: BareNetwork, highest: np.ndarray, hardness: np.ndarray, budget: Budget
) -> Iterator[dict[str, int | None]]:
    """Sets of species to keep exact, each with a cap a little above its highest count, if it needs one."""
    wanted = np.ceil(CAP_GROWTH * highest + 3)
    caps = {i: None if wanted[i] >= model.bounds[i] else int(wanted[i]) for i in range(len(model.species))}
    tops, present = np.minimum(wanted, model.bounds), [i for i in model.colliding if model.moves[:, i].any()]
    for merit in (-highest, hardness):
        chosen: dict[int, int | None] = {}
        ranked = [present[k] for k in np.argsort(-merit[present], kind="stable")]
        for limit in STATE_LIMITS:
            for i in [i for i in ranked if i not in chosen and 0 < highest[i] < limit]:
                if _most_states(model, [*chosen, i], tops) <= limit:
                    chosen[i] = caps[i]
            if len(chosen) < len(caps):  # with every species exact, the master equation does better
                yield {model.species[i]: chosen[i] for i in sorted(chosen)}
    # With all colliding species exact, and all that drive them, what is left needs no closure.
    upstream = set(model.colliding)
    while more := {i for r in model.reactions if upstream & r.change.keys() for i in model.reads(r)} - upstream:
        upstream |= more
    free = [i for i in upstream if not np.isfinite(model.bounds[i])]
    is_worth_listing = 0 < len(upstream) < len(caps) and np.log(wanted[free]).sum() < math.log(MOST_STATES)
    if is_worth_listing and _count_states(model, {i: caps[i] for i in upstream}, MOST_STATES, budget):
        yield {model.species[i]: caps[i] for i in sorted(upstream)}


def _most_states(model: BareNetwork, species: list[int], tops: np.ndarray) -> float:
    """Those in a box, less a side for each total that these species conserve."""
    fixed = integer_laws(model.moves[:, species], np.argsort(-tops[species], kind="stable").tolist())
    return float(np.delete(tops[species] + 1, list(fixed)).prod())


def _count_states(model: BareNetwork, caps: Mapping[int, int | None], limit: int, budget: Budget) -> int:
    """The number of states of some species, or 0 if they are over the limit or cannot be kept exact."""
    species = sorted(caps)
    tops = np.array([model.bounds[i] if caps[i] is None else caps[i] for i in species], dtype=float)
    try:
        return len(reachable(model, species, tops, limit, budget.check))
    except ModelError:
        budget.check()
        return 0
