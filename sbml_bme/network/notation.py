"""A network from reactions written as text, such as `2 A + B -> C`."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping

from ..formulas.expression import TIME, Expr, evaluate_all, number
from ..formulas.notation import ID, parsed
from ..runtime.errors import ModelError
from .bare_network import BareNetwork
from .parameters import Parameter, overridden
from .reactions import Reaction
from .validity import validated

Rate = float | str
Written = tuple[str, Rate] | tuple[str, Rate, Mapping[str, Rate]]


def from_text(
    reactions: Iterable[Written], initial: Mapping[str, float], parameters: Mapping[str, float], poisson_start: bool
) -> BareNetwork:
    paths = [path for written in reactions for path in _paths(written, parameters)]
    if not paths:
        raise ModelError("A network needs at least one reaction.")
    species = tuple(dict.fromkeys([*initial, *(name for _, n, m, _ in paths for name in (*n, *m))]))
    ids = [name or f"R{k}" for k, (name, *_) in enumerate(paths, 1)]
    for name, uses in Counter([*species, *parameters, *ids]).items():
        if uses > 1 or not re.fullmatch(ID, name):
            raise ModelError(f"'{name}' cannot be an id: use letters, digits and _, and each id for one thing only.")
    built = []
    for name, (_, n, m, rate) in zip(ids, paths, strict=True):
        change = {i: m[s] - n[s] for i, s in enumerate(species) if m[s] != n[s]}
        built.append(Reaction(name, change, {tuple(sorted(map(species.index, n.elements()))): rate}))
    zeros = dict.fromkeys([*parameters, *species], Parameter(number(0)))
    values = overridden(zeros, {}, {**parameters, **initial})
    return validated(
        BareNetwork(species, tuple(built), values, dict.fromkeys(species, 1.0), poisson_start=poisson_start)
    )


def _paths(written: Written, parameters: Mapping[str, float]) -> list[tuple[str, Counter[str], Counter[str], Expr]]:
    name, _, equation = written[0].rpartition(":")
    name, rate = name.strip(), parsed(written[1], parameters)
    if len(written) == 2:
        if equation.count("->") != 1:
            raise ModelError(f"'{written[0]}' is not a reaction. Write it like '2 A + B -> C'.")
        reactants, products = equation.split("->")
        return [(name, _side(reactants), _side(products), rate)]
    ratios = {products: parsed(ratio, parameters) for products, ratio in written[2].items()}
    total = sum(evaluate_all(ratios.values(), {**parameters, TIME.name: 0.0}))
    if not math.isclose(total, 1, rel_tol=1e-9):
        raise ModelError(f"The branching ratios of '{written[0]}' add up to {total:g}. Make them add up to 1.")
    return [
        (name and f"{name}_{k}", _side(equation), _side(products), ratio * rate)
        for k, (products, ratio) in enumerate(ratios.items(), 1)
    ]


def _side(text: str) -> Counter[str]:
    molecules: Counter[str] = Counter()
    for part in [] if text.strip() in ("", "0") else text.split("+"):
        match = re.fullmatch(rf"\s*(\d*)\s*({ID})\s*", part)
        if not match:
            raise ModelError(
                f"'{text.strip()}' is not a side of a reaction. Write it like '2 A + B', or '0' for nothing."
            )
        molecules[match[2]] += int(match[1] or 1)
    return molecules
