"""A first pass over XML, before libsbml sees it: is it SBML, is it whole, and is it within the limits?"""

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
        if children:
            children[-1] += 1
        children.append(0)

    def end(name: str) -> None:
        if children.pop() > MAX_OPERANDS and name.rpartition(":")[2] in ("apply", "piecewise"):
            raise beyond(f"an operation with over {MAX_OPERANDS:,} operands")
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
