"""SBML and MathML as text. Joining strings takes time in step with the terms, which libsbml's objects do not."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from ...formulas.expression import RELATIONS, TIME, Expr
from ...runtime.errors import ModelError
from ..namespace import NAMESPACE

MAX_OPERANDS = 100  # readers nest a sum in pairs, and recurse into it
TIME_SYMBOL = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
SBML_NAMESPACES = {2: "http://www.sbml.org/sbml/level2/version4", 3: "http://www.sbml.org/sbml/level3/version1/core"}

DRAWN = "distrib:"  # begins the operation of a draw, which only the writer knows

_DISTRIB = ' xmlns:distrib="http://www.sbml.org/sbml/level3/version1/distrib/version1" distrib:required="true"'
_LOGIC = ("and", "or", "not")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"})
_CORE = {
    2: f'xmlns="{SBML_NAMESPACES[2]}" level="2" version="4"',
    3: f'xmlns="{SBML_NAMESPACES[3]}" level="3" version="1"',
}
_GROUPS = ' xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false"'
_UNITS = {
    "substanceUnits": "substance",
    "extentUnits": "substance",
    "timeUnits": "time",
    **{f"{size}Units": "dimensionless" for size in ("volume", "area", "length")},
}
_LISTS = (
    "UnitDefinitions",
    "Compartments",
    "Species",
    "Parameters",
    "InitialAssignments",
    "Rules",
    "Reactions",
    "Events",
)


def escaped(text: str) -> str:
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text).translate(_ESCAPES)


def element(tag: str, content: str = "", /, **attributes: str | float | bool | None) -> str:
    """An XML element. Attributes are escaped, and left out if None; the content is markup."""
    texts = {key: str(v).lower() if isinstance(v, bool) else str(v) for key, v in attributes.items() if v is not None}
    start = tag + "".join(f' {key}="{escaped(text)}"' for key, text in texts.items())
    return f"<{start}>{content}</{tag}>" if content else f"<{start}/>"


def own_annotation(tag: str, **attributes: str | float | bool | None) -> str:
    return element("annotation", element(f"bme:{tag}", **{"xmlns:bme": NAMESPACE, **attributes}))


def cn(value: float) -> str:
    if not math.isfinite(value):
        return "<notanumber/>" if math.isnan(value) else "<infinity/>" if value > 0 else applied("minus", "<infinity/>")
    mantissa, _, exponent = repr(float(value)).partition("e")
    return f'<cn type="e-notation">{mantissa}<sep/>{int(exponent)}</cn>' if exponent else f"<cn>{mantissa}</cn>"


def ci(name: str) -> str:
    return f"<ci>{name}</ci>"


def applied(op: str, *operands: str) -> str:
    return f"<apply><{op}/>{''.join(operands)}</apply>"


def total(summands: Sequence[str]) -> str:
    while len(summands) > MAX_OPERANDS:
        summands = [total(summands[k : k + MAX_OPERANDS]) for k in range(0, len(summands), MAX_OPERANDS)]
    return applied("plus", *summands) if len(summands) > 1 else summands[0] if summands else cn(0)


def product(factors: Iterable[str]) -> str:
    kept = [factor for factor in factors if factor != "<cn>1.0</cn>"]
    return applied("times", *kept) if len(kept) > 1 else kept[0] if kept else "<cn>1.0</cn>"


def piecewise(*parts: str) -> str:
    """Value, condition, ..., otherwise."""
    pieces = "".join(f"<piece>{value}{test}</piece>" for value, test in zip(parts[::2], parts[1::2], strict=False))
    return f"<piecewise>{pieces}<otherwise>{parts[-1]}</otherwise></piecewise>"


def mathml(expr: Expr, symbols: Mapping[str, str]) -> str:
    """A formula as a number, given the MathML of each symbol."""
    if expr.op == "number":
        return cn(expr.value)
    if expr.op == "symbol":
        return TIME_SYMBOL if expr == TIME else symbols[expr.name]
    if expr.op.startswith(DRAWN):
        kind = expr.op.removeprefix(DRAWN)
        function = element(
            "csymbol", kind, encoding="text", definitionURL=f"http://www.sbml.org/sbml/symbols/distrib/{kind}"
        )
        return element("apply", function + "".join(mathml(arg, symbols) for arg in expr.args))
    if expr.op in RELATIONS or expr.op in _LOGIC:
        return piecewise(cn(1), condition(expr, symbols), cn(0))
    if expr.op == "piecewise":
        return piecewise(*((condition if k % 2 else mathml)(arg, symbols) for k, arg in enumerate(expr.args)))
    if expr.op == "log":
        return applied("log", element("logbase", mathml(expr.args[0], symbols)), mathml(expr.args[1], symbols))
    return applied(expr.op, *(mathml(arg, symbols) for arg in expr.args))


def condition(expr: Expr, symbols: Mapping[str, str]) -> str:
    """A formula as true or false. The levels that we write keep those apart from numbers."""
    if expr.op == "not" and expr.args[0].op == "not":  # which COPASI fails to parse, and takes as false
        return condition(expr.args[0].args[0], symbols)
    if expr.op in RELATIONS or expr.op in _LOGIC:
        return applied(expr.op, *((condition if expr.op in _LOGIC else mathml)(arg, symbols) for arg in expr.args))
    return applied("neq", mathml(expr, symbols), cn(0))


def math_element(content: str) -> str:
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


class Document:
    """An SBML model in molecule counts, being written."""

    def __init__(self, level: int, seconds_per_unit: float | None) -> None:
        if level not in _CORE:
            raise ModelError(f"SBML is written as level=3 (Version 1) or level=2 (Version 4), not {level!r}.")
        self.level, self._seconds = level, seconds_per_unit
        self.lists: dict[str, list[str]] = defaultdict(list)
        self.groups: list[str] = []
        self.has_draws = False
        self._taken: set[str] = set()

    def claim(self, wanted: str) -> str:
        """An id that nothing has yet: the wanted one, with underscores added for as long as that is taken."""
        name = re.sub(r"\W", "_", wanted, flags=re.ASCII)
        name = f"_{name}" if not name or name[0].isdigit() else name
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def compartment(self, wanted: str) -> str:
        name = self.claim(wanted)
        self.lists["Compartments"].append(element("compartment", id=name, spatialDimensions=3, size=1, constant=True))
        return name

    def parameter(self, id: str, value: float | None = None, constant: bool = False, name: str | None = None) -> None:
        self.lists["Parameters"].append(element("parameter", id=id, name=name, value=value, constant=constant))

    def species(self, id: str, compartment: str, count: float | None = None, boundary: bool = False) -> None:
        flags = {"hasOnlySubstanceUnits": True, "boundaryCondition": boundary, "constant": False}
        self.lists["Species"].append(element("species", id=id, compartment=compartment, initialAmount=count, **flags))

    def initially(self, id: str, formula: str) -> None:
        self.lists["InitialAssignments"].append(element("initialAssignment", math_element(formula), symbol=id))

    def always(self, id: str, formula: str) -> None:
        self.lists["Rules"].append(element("assignmentRule", math_element(formula), variable=id))

    def at_rate(self, id: str, formula: str) -> None:
        self.lists["Rules"].append(element("rateRule", math_element(formula), variable=id))

    def derived(self, wanted: str, formula: str) -> str:
        """Add a parameter that always follows a formula, and give its MathML."""
        id = self.claim(wanted)
        self.parameter(id)
        self.always(id, formula)
        return ci(id)

    def held(self, id: str, start: str) -> None:
        """Add a parameter that keeps its value from one event to the next."""
        self.parameter(id, 0.0)
        if start != cn(0):
            self.initially(id, start)
        self.at_rate(id, cn(0))  # RoadRunner's reset() restores only what has a rate

    def text(self, id: str, name: str, notes: Iterable[str], annotation: str) -> str:
        sizes = {
            "substance": ("item", 1.0),
            "time": ("second" if self._seconds else "dimensionless", self._seconds or 1.0),
        }
        self.lists["UnitDefinitions"] = [
            element(
                "unitDefinition",
                element("listOfUnits", element("unit", kind=kind, exponent=1, scale=0, multiplier=size)),
                id=name,
            )
            for name, (kind, size) in sizes.items()
        ]
        paragraphs = "".join(f"\n{element('p', escaped(note))}" for note in notes)
        parts = [element("notes", element("body", paragraphs, xmlns="http://www.w3.org/1999/xhtml")), annotation]
        parts += [element(f"listOf{kind}", _lines(self.lists[kind])) for kind in _LISTS if self.lists[kind]]
        parts += [element("groups:listOfGroups", _lines(self.groups))] if self.groups else []
        units = _UNITS if self.level == 3 else {}
        model = element("model", _lines(parts), id=self.claim(id), name=name or None, **units)
        packages = _GROUPS * bool(self.groups) + _DISTRIB * self.has_draws
        return f"{DECLARATION}<sbml {_CORE[self.level]}{packages}>\n{model}\n</sbml>\n"


def _lines(items: Iterable[str]) -> str:
    return "\n".join(["", *items, ""])
