"""A network from reactions written as text, such as `2 A + B -> C`."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from ..formulas.expression import ONE, TIME, Expr, evaluate_all, number
from ..formulas.notation import ID, parsed
from ..formulas.polynomial import Polynomial, combination
from ..runtime.errors import ModelError
from .bare_network import BareNetwork
from .laws.meaning import LawReader
from .laws.readings import reading_notes, with_best_readings
from .laws.scope import Step
from .parameters import Assumption, Parameter, overridden
from .parts import Interpretation, Start, Units
from .randomness.yields import YIELDS, Yield
from .reactions import RateLaw, Reaction, Reading
from .validity import validated

Rate = float | str
Written = tuple[str, Rate] | tuple[str, Rate, Mapping[str, Rate]]


def from_text(
    reactions: Iterable[Written], initial: Mapping[str, float], parameters: Mapping[str, float], poisson_start: bool
) -> BareNetwork:
    reactions = list(reactions)
    sides = (re.sub(rf"^[^(]*:|{ID}\s*\(.*\)", " ", text) for w in reactions for text in (w[0], *(w[2:] or [()])[0]))
    names = {*parameters, *initial, *(name for side in sides for name in re.findall(ID, side))}
    paths = [path for written in reactions for path in _paths(written, parameters, names)]
    if not paths:
        raise ModelError("A network needs at least one reaction.")
    species = tuple(dict.fromkeys([*initial, *(name for _, n, (m, yields), _ in paths for name in (*n, *m, *yields))]))
    ids = [name or f"R{k}" for k, (name, *_) in enumerate(paths, 1)]
    for name, uses in Counter([*species, *parameters, *ids]).items():
        if uses > 1 or not re.fullmatch(ID, name):
            raise ModelError(f"'{name}' cannot be an id: use letters, digits and _, and each id for one thing only.")
    zeros = dict.fromkeys([*parameters, *species], Parameter(number(0)))
    scope = _Scope(species, overridden(zeros, {}, {**parameters, **initial}))
    reader, laws = LawReader(scope, (1.0,) * len(species)), []
    for name, (_, n, (m, random), rate) in zip(ids, paths, strict=True):
        reactants, products = ({species.index(s): count for s, count in side.items() if count} for side in (n, m))
        yields = {species.index(s): one for s, one in random.items()}
        step = Step(
            name, f"{name}_reverse", reactants, products, Polynomial.of(ONE), (1.0,) * len(species), yields=yields
        )
        if rate.symbols.isdisjoint(species):
            laws.append(
                RateLaw(
                    name,
                    (Reading("whole", (Reaction(name, step.change, {combination(reactants): rate}, yields=yields),)),),
                )
            )
        else:
            laws.append(reader.read(rate, step))
    units, start = Units(dict.fromkeys(species, 1.0)), Start(poisson_start)
    interpretation = Interpretation(tuple(laws), tuple(scope.assumptions))
    model = BareNetwork(species, (), scope.parameters, units, start=start, interpretation=interpretation)
    model, chosen = with_best_readings(model)
    return validated(model).described(reading_notes(model, chosen))


class _Scope:
    latent: tuple[str, ...] = ()
    compartments: tuple[str, ...] = ()

    def __init__(self, species: tuple[str, ...], parameters: dict[str, Parameter]) -> None:
        self.species = self.all_species = species
        self.numbers = {name: i for i, name in enumerate(species)}
        self.parameters, self.varying, self.assumptions = parameters, frozenset([TIME.name]), list[Assumption]()
        self.values: dict[str, Any] = {TIME.name: 0.0} | {name: p.value.value for name, p in parameters.items()}


Side = Counter[str]
Products = tuple[Side, dict[str, Yield]]


def _paths(
    written: Written, parameters: Mapping[str, float], names: Set[str]
) -> list[tuple[str, Side, Products, Expr]]:
    label = re.match(r"[^(]*:", written[0])
    name, equation = (label[0][:-1].strip(), written[0][label.end() :]) if label else ("", written[0])
    rate = parsed(written[1], names)
    if len(written) == 2:
        if equation.count("->") != 1:
            raise ModelError(f"'{written[0]}' is not a reaction. Write it like '2 A + B -> C'.")
        reactants, products = equation.split("->")
        return [(name, _side(reactants), _products(products, parameters), rate)]
    ratios = {products: parsed(ratio, parameters) for products, ratio in written[2].items()}
    total = sum(evaluate_all(ratios.values(), {**parameters, TIME.name: 0.0}))
    if not math.isclose(total, 1, rel_tol=1e-9):
        raise ModelError(f"The branching ratios of '{written[0]}' add up to {total:g}. Make them add up to 1.")
    return [
        (name and f"{name}_{k}", _side(equation), _products(products, parameters), ratio * rate)
        for k, (products, ratio) in enumerate(ratios.items(), 1)
    ]


def _outside_brackets(text: str, separator: str) -> list[str]:
    parts = [""]
    for character in text:
        if character == separator and parts[-1].count("(") == parts[-1].count(")"):
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _products(text: str, parameters: Mapping[str, float]) -> Products:
    fixed, yields = [], {}
    for part in _outside_brackets(text, "+"):
        if not (match := re.fullmatch(rf"\s*({ID})\s*\((.*)\)\s*({ID})\s*", part)):
            fixed.append(part)
        elif match[3] in yields:
            raise ModelError(f"'{text.strip()}' has two random yields of '{match[3]}'. Keep one.")
        else:
            yields[match[3]] = _yield(match[1], _outside_brackets(match[2], ","), parameters)
    return _side("+".join(fixed)), yields


def _yield(kind: str, args: Sequence[str], parameters: Mapping[str, float]) -> Yield:
    rows = [re.fullmatch(r"\s*(\d+)\s*:(.*)", arg) for arg in args]
    if kind == "table" and all(rows):
        return Yield(
            kind, tuple(parsed(row[2], parameters) for row in rows if row), tuple(int(row[1]) for row in rows if row)
        )
    if kind not in YIELDS[:-1] or len(args) != 1 + kind.endswith("binomial"):
        raise ModelError(
            f"'{kind}({','.join(args)})' is not a yield. Write geometric(mean), poisson(mean), "
            "binomial(trials, chance), negative_binomial(mean, shape) or table(1: 0.7, 3: 0.3)."
        )
    return Yield(kind, tuple(parsed(arg, parameters) for arg in args))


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
