"""Draws as the drafts of the `distrib` package wrote them, in its released form; and what only describes a value."""

import re
from dataclasses import replace
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError
from xml.sax.saxutils import escape

from ...runtime.errors import ModelError, listed
from .sources import Source

_RELEASED = "http://www.sbml.org/sbml/level3/version1/distrib/version1"
_SYMBOLS = "http://www.sbml.org/sbml/symbols/distrib/"
_MATHML = "http://www.w3.org/1998/Math/MathML"
# The parameters of each distribution, in the order of the released function. A lognormal's `shape` may be an SD or a
# variance, so it is not among them.
_PARAMETERS = {
    "normal": ("mean", "stddev"),
    "uniform": ("minimum", "maximum"),
    "exponential": ("rate",),
    "gamma": ("shape", "scale"),
    "poisson": ("rate",),
    "laplace": ("location", "scale"),
    "rayleigh": ("scale",),
    "chisquare": ("degreesoffreedom",),
    "binomial": ("numberoftrials", "probabilityofsuccess"),
    "bernoulli": ("prob",),
}
_REMEDY = "Write the draw with a function of the released distrib package, such as normal(mean, sd)."


def with_released_distrib(source: Source) -> Source:
    """libsbml knows no draft, and would take a function that draws for the fixed value in its math."""
    if not re.search(r"<([\w.-]+:)?(drawFromDistribution|uncertainty)\b", source.essence):
        return source
    try:
        document = minidom.parseString(re.sub(r"^\s*<\?xml.*?\?>", "", source.essence))
    except ExpatError as error:
        raise ModelError(f"{source.label} is not well-formed XML: {error}. Mend that line.") from None
    described, notes = [], []
    for name in ("listOfUncertainties", "uncertainty"):
        for element in _named(document, name):
            described.append(_attribute(element.parentNode, "id") or element.parentNode.localName)
            element.parentNode.removeChild(element)
    if described:
        notes.append(
            f"The uncertainty stated for {listed(dict.fromkeys(described))} describes what is known of the value, and "
            "is not used. To make cells differ by it, use variation= (--spread)."
        )
    for draw in _named(document, "drawFromDistribution"):
        function = draw.parentNode
        try:
            math = minidom.parseString(f'<math xmlns="{_MATHML}">{_function(draw)}</math>').documentElement
        except ModelError as error:
            raise ModelError(f"The function '{_attribute(function, 'id')}' cannot be used: {error} {_REMEDY}") from None
        for old in (draw, *_named(function, "math")):
            old.parentNode.removeChild(old)
        function.appendChild(math)
        notes.append(f"The function '{_attribute(function, 'id')}' draws a random number, by a draft of distrib.")
    text = re.sub(
        r"http://www\.sbml\.org/sbml/level3/version\d/distrib/version\d", _RELEASED, document.toxml("utf-8").decode()
    )
    return replace(source, essence=text, notes=(*source.notes, *notes))


def _function(draw: Any) -> str:
    """A lambda in MathML. The first draft nests UncertML, and a later one has elements of the same names."""
    inputs = _named(draw, "distribInput")
    indices = [_attribute(element, "index").strip() for element in inputs]
    if sorted(indices) != sorted(map(str, range(len(inputs)))):
        raise ModelError("its inputs are not numbered from 0 up.")
    names = [_attribute(inputs[indices.index(str(k))], "id") for k in range(len(inputs))]
    laws = [element for element in _named(draw, "*") if element.localName.endswith("Distribution")]
    kind = laws[0].localName.removesuffix("Distribution").lower() if len(laws) == 1 else ""
    if kind not in _PARAMETERS:
        raise ModelError(
            f"its distribution, {listed(law.localName for law in laws) or 'if any'}, is not one that is read."
        )
    given = {
        child.localName.lower().replace("inclusive", ""): _value(child, kind)
        for child in laws[0].childNodes
        if child.nodeType == child.ELEMENT_NODE
    }
    if kind == "normal" and "variance" in given and "stddev" not in given:
        given["stddev"] = f"<apply><root/>{given.pop('variance')}</apply>"
    limits = [given.pop(f"truncation{side}bound", None) for side in ("lower", "upper")]
    if given.keys() != {*_PARAMETERS[kind]}:
        raise ModelError(
            f"its {kind} distribution has the parameters {listed(given)}, not {listed(_PARAMETERS[kind])}."
        )
    args = [given[name] for name in _PARAMETERS[kind]]
    if any(limits):
        args += [limits[0] or "<apply><minus/><infinity/></apply>", limits[1] or "<infinity/>"]
    variables = "".join(f"<bvar><ci>{escape(name)}</ci></bvar>" for name in names)
    call = f'<csymbol encoding="text" definitionURL="{_SYMBOLS}{kind}">{kind}</csymbol>'
    return f"<lambda>{variables}<apply>{call}{''.join(args)}</apply></lambda>"


def _value(parameter: Any, kind: str) -> str:
    if kind in ("poisson", "binomial") and _attribute(parameter, "inclusive") == "false":
        raise ModelError("it has a limit on whole numbers that is not inclusive.")
    for element in (parameter, *_named(parameter, "*")):
        if name := _attribute(element, "var") or _attribute(element, "varId"):
            return f"<ci>{escape(name)}</ci>"
        text = "".join(child.data for child in element.childNodes if child.nodeType == child.TEXT_NODE)
        if text := (_attribute(element, "value") or text).strip():
            if not re.fullmatch(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", text, re.ASCII):
                raise ModelError(f"its {parameter.localName} is '{text[:40]}', which is not a number.")
            return f"<cn>{text}</cn>"
    raise ModelError(f"its {parameter.localName} has no value.")


def _named(node: Any, name: str) -> list[Any]:
    return list(node.getElementsByTagNameNS("*", name))


def _attribute(element: Any, name: str) -> str:
    """In any namespace."""
    return next((value for (_, local), value in element.attributes.itemsNS() if local == name), "")
