"""A first pass over XML, before libsbml sees it: is it SBML, is it whole, and is it within the limits?"""

import re
from xml.parsers import expat

from ...runtime.errors import ModelError
from ..namespace import NAMESPACE

MAX_XML_DEPTH = 1_000
MAX_OPERANDS = 5_000
MAX_FORMULA_TEXT = 10_000

_OTHER_ROOTS = {
    "html": "an HTML page, such as a saved error page. Download the model again",
    "copasi": "a COPASI file. In COPASI, choose File > Export SBML",
    "sedml": "a SED-ML simulation description. Give the SBML model that it refers to",
    "omexmanifest": "the manifest of a COMBINE archive. Give the archive, or the model in it",
    "model": "a CellML model or a fragment of SBML. Convert it to a whole SBML document",
}
_CUT_OFF = ("no element found", "unclosed token", "partial character", "unclosed CDATA section")
_WHOLE = r"\s*[+-]?\d+(\.0*)?\s*"
_DECIMAL = r"\s*[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?\s*"
_NUMBERS = {
    "real": _DECIMAL,
    "integer": _WHOLE,
    "e-notation": f"{_DECIMAL}(<sep/>{_WHOLE})?",
    "rational": f"{_WHOLE}(<sep/>{_WHOLE})?",
}


class NotSBMLError(ModelError):
    def __init__(self, label: str, what: str = "") -> None:
        super().__init__(f"{label} is not SBML: it is {what}." if what else label)


def checked_xml(text: str, label: str) -> str:
    """The text without the notes and annotations that have no bearing on the model, and so must not block it."""
    data = text.encode("utf-8", "replace")
    parser = expat.ParserCreate()
    parser.UseForeignDTD(True)  # lets HTML entities in notes pass; nothing is fetched
    children: list[int] = []
    cuts: list[tuple[int, int]] = []
    skipping: list[int] = []  # the depth and the offset of the open notes or annotation
    digits: list[str] = []  # the text of the open <cn>
    spelling: dict[str, str] = {}  # and its attributes

    def beyond(limit: str) -> ModelError:
        return ModelError(f"{label} has {limit} at line {parser.CurrentLineNumber}. Simplify it.")

    def start(name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if not children and name != "sbml":
            raise NotSBMLError(label, _OTHER_ROOTS.get(name.lower(), f"XML whose root element is <{name}>"))
        if len(children) >= MAX_XML_DEPTH:
            raise beyond(f"elements nested over {MAX_XML_DEPTH:,} deep")
        if len(attributes.get("formula", "")) > MAX_FORMULA_TEXT:
            raise beyond(f"a formula of over {MAX_FORMULA_TEXT:,} characters")
        if not skipping and name in ("notes", "annotation"):
            skipping[:] = len(children), parser.CurrentByteIndex
        if not skipping and name == "cn":
            spelling.update({"type": "real", "base": "10"} | attributes)
            parser.CharacterDataHandler = digits.append
        elif spelling:
            digits.append(f"<{name}/>")
        if children:
            children[-1] += 1
        children.append(0)

    def end(name: str) -> None:
        if children.pop() > MAX_OPERANDS and name.rpartition(":")[2] in ("apply", "piecewise"):
            raise beyond(f"an operation with over {MAX_OPERANDS:,} operands")
        if spelling and name.rpartition(":")[2] == "cn":
            _check_number("".join(digits), spelling, f"{label} has at line {parser.CurrentLineNumber}")
            parser.CharacterDataHandler = None
            digits.clear()
            spelling.clear()
        if skipping and skipping[0] == len(children):
            first, last = skipping[1], parser.CurrentByteIndex
            if data.startswith(f"</{name}".encode(), last):
                last = data.index(b">", last) + 1
            if (
                NAMESPACE.encode() not in data[first:last]
                and b"sbml.org/annotations/distribution" not in data[first:last]
            ):
                cuts.append((first, last))
            skipping.clear()

    def entity(name: str, *_: object) -> None:
        raise ModelError(
            f"{label} defines the XML entity '{name}', which is never expanded. Save it without a DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        if not children and b"html" in data[:1000].lower() and b"<sbml" not in data:
            raise NotSBMLError(label, _OTHER_ROOTS["html"]) from None
        if reason in _CUT_OFF:
            raise ModelError(
                f"{label} is cut off: it ends at line {error.lineno}, inside the XML. Get a whole copy."
            ) from None
        raise ModelError(f"{label} is not well-formed XML: {reason} at line {error.lineno}. Mend that line.") from None
    pieces, position = [], 0
    for first, last in cuts:
        pieces += [data[position:first], b"\n" * data.count(b"\n", first, last)]
        position = last
    return b"".join([*pieces, data[position:]]).decode()


def _check_number(text: str, attributes: dict[str, str], place: str) -> None:
    """libsbml reads a number as far as it makes sense and drops the rest, so that 1,5 would be 1."""
    kind, shown = attributes["type"].strip(), text.strip()[:40]
    if attributes["base"].strip() != "10":
        raise ModelError(f"{place} the number '{shown}' in base {attributes['base']}. Write it in base 10.")
    if kind in _NUMBERS and not re.fullmatch(_NUMBERS[kind], text, re.ASCII):
        raise ModelError(
            f"{place} '{shown}', which is not a number of the type '{kind}'. Write it as <cn>1234.5</cn> or "
            "<cn>1.2e3</cn>, with a decimal point and no commas or spaces."
        )
