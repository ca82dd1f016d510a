"""From SBML text to one flat libsbml document that holds nothing we would overlook."""

import posixpath
import re
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from ...runtime.errors import ModelError, listed
from .distrib_drafts import with_released_distrib
from .omissions import OPTIONAL_ATTRIBUTES
from .sources import Source, from_neighbour

MAX_EXTERNAL_FILES = 100
MAX_SUBMODELS = 1_000

_HARMLESS_PACKAGES = ("layout", "render", "groups", "comp", "l3v2extendedmath", "fbc", "distrib")
_HARMLESS_ERRORS = {
    libsbml.NotUTF8,
    libsbml.InvalidSBOTermSyntax,
    libsbml.InvalidMetaidSyntax,
    libsbml.InvalidUnitIdSyntax,
    libsbml.EmptyListElement,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
    libsbml.EmptyListOfUnits,
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
    libsbml.IncorrectOrderInKineticLaw,
    libsbml.MissingAnnotationNamespace,
    libsbml.DuplicateAnnotationNamespaces,
    libsbml.SBMLNamespaceInAnnotation,
    libsbml.MultipleAnnotations,
}
_HARMLESS_TEXT = re.compile(
    rf"required attribute '({'|'.join(OPTIONAL_ATTRIBUTES)})'"
    r"|[Aa]ttribute '(sboTerm|metaid|name)'|[Pp]ackage '?(layout|render)"
)


def flat_document(source: Source) -> tuple[Any, list[str]]:
    """The document with any submodels merged in, and notes on how. Its parts live only as long as it does."""
    document = _parsed(source)
    if document.getPlugin("comp") is None:
        return document, []
    with tempfile.TemporaryDirectory() as folder:
        # libsbml would fetch whatever an external model names, so it only gets to see checked copies.
        documents = {"": document}
        _copy_externals(document, "", source, Path(folder), documents)
        document.setLocationURI("file:" + str(Path(folder, "model.xml")))
        submodels = _count_submodels(documents, "", document.getModel(), ())
        for category in ("UNITS_CONSISTENCY", "SBO_CONSISTENCY", "MODELING_PRACTICE", "OVERDETERMINED_MODEL"):
            document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
        if submodels:
            document.checkConsistency()
            _refuse_errors(document, source.label)
        for definition in document.getPlugin("comp").getListOfModelDefinitions():
            _hand_down(definition)
        own_species = {species.getId() for species in document.getModel().getListOfSpecies()}
        options = libsbml.ConversionProperties()
        options.addOption("flatten comp", True)
        options.addOption("performValidation", False)
        options.addOption("abortIfUnflattenable", "none")
        if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
            _refuse_errors(document, source.label)
            raise ModelError(f"The submodels of {source.label} cannot be merged. Save it as a flat model.")
    if not submodels:
        return document, []
    notes, model = [f"Merged {submodels} submodel(s); their ids read submodel__id."], document.getModel()
    heirs = [s.getId() for s in model.getListOfSpecies() if not (s.isSetConversionFactor() or s.getId() in own_species)]
    if heirs and model.isSetConversionFactor():
        notes.append(
            f"Warning: The outer model's conversion factor '{model.getConversionFactor()}' also applies to "
            f"{listed(heirs)}, as in simulators. To prevent that, give the submodel a conversionFactor of its own."
        )
    return document, notes


def _hand_down(model: Any) -> None:
    """Give each species what it inherits from its model, since merging keeps only the outer model's attributes."""
    unit = model.getSubstanceUnits() or model.getExtentUnits()
    for species in model.getListOfSpecies():
        if unit and not species.isSetSubstanceUnits():
            species.setSubstanceUnits(unit)
        if model.isSetConversionFactor() and not species.isSetConversionFactor():
            species.setConversionFactor(model.getConversionFactor())


def _parsed(source: Source) -> Any:
    document = libsbml.readSBMLFromString(_without_unused_packages(source.essence))
    for k in range(document.getNumPlugins()):
        name = document.getPlugin(k).getPackageName()
        if name not in _HARMLESS_PACKAGES and document.getLevel() > 2:
            raise ModelError(
                f"{source.label} uses the SBML package '{name}', which has no meaning as a reaction network. Save it "
                "as core SBML."
            )
    _refuse_errors(document, source.label)
    if document.getModel() is None:
        raise ModelError(f"{source.label} is SBML without a model. Give a file that has one.")
    return document


def _without_unused_packages(text: str) -> str:
    """Some tools declare every package that they know, as required."""
    for found in list(
        re.finditer(r"""xmlns:(\w+)\s*=\s*["']([^"']*/sbml/level3/version\d/(\w+)/version\d)["']""", text)
    ):
        prefix, uri, name = found.groups()
        is_used = re.search(rf"[<\s]{prefix}:(?!required\b)", text) or text.count(uri) > 1
        if name not in _HARMLESS_PACKAGES and not is_used:
            text = re.sub(rf"""\b{prefix}:required\s*=\s*["']\w*["']""", "", text.replace(found[0], ""))
    return text


def _refuse_errors(document: Any, label: str) -> None:
    problems = []
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        message = " ".join(error.getMessage().split())
        harmless = error.getErrorId() in _HARMLESS_ERRORS or error.getPackage() in ("layout", "render", "fbc")
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not harmless and not _HARMLESS_TEXT.search(message):
            detail = re.split(r"Reference: L\dV\d[^A-Z]*(?:Sections? [\d., and]+)?", message)[-1].strip() or message
            problems.append(
                f"{label} is not valid SBML at line {error.getLine()}: {error.getShortMessage()}. {detail[:400]}"
            )
    if problems:
        raise ModelError(*list(dict.fromkeys(problems))[:20])


def _copy_externals(document: Any, name: str, source: Source, folder: Path, documents: dict[str, Any]) -> None:
    """Screen each file that `document` includes, save it in `folder`, and point the document to the copy."""
    plugin = document.getPlugin("comp")
    for external in plugin.getListOfExternalModelDefinitions() if plugin else ():
        given = unquote(external.getSource()).removeprefix("file:").replace("\\", "/")
        path = posixpath.normpath(posixpath.join(posixpath.dirname(name), given))
        if source.neighbour is None or ":" in path or path.startswith(("/", "../")):
            raise ModelError(
                f"The external model '{external.getId()}' is at '{external.getSource()}'. Only files in the model's "
                "own folder or below are read, never a URL. Put it there, and give the model by its path."
            )
        copy = path.encode().hex()[-200:] + ".xml"
        if copy not in documents:
            if len(documents) > MAX_EXTERNAL_FILES:
                raise ModelError(f"The model includes over {MAX_EXTERNAL_FILES} files. Save it as a flat model.")
            documents[copy] = _parsed(with_released_distrib(from_neighbour(source.neighbour(path), path)))
            _copy_externals(documents[copy], path, source, folder, documents)
            inner = documents[copy].getPlugin("comp")
            for model in (documents[copy].getModel(), *(inner.getListOfModelDefinitions() if inner else ())):
                _hand_down(model)
            (folder / copy).write_text(libsbml.writeSBMLToString(documents[copy]), encoding="utf-8")
        external.setSource(copy)
        external.unsetMd5()


def _count_submodels(documents: dict[str, Any], file: str, model: Any, within: tuple[tuple[str, str], ...]) -> int:
    """How many submodels a model has at all depths. Refuses a circle, and more than can be merged in seconds."""
    total = 0
    plugin = model.getPlugin("comp")
    for submodel in plugin.getListOfSubmodels() if plugin else ():
        place, name, trail = file, submodel.getModelRef(), within
        while (place, name) not in trail and len(trail) < 100:
            trail = (*trail, (place, name))
            definitions = documents[place].getPlugin("comp")
            external = definitions.getExternalModelDefinition(name) if definitions else None
            if external is None:
                break
            place, name = external.getSource(), external.getModelRef()
        else:
            raise ModelError(
                f"Submodel '{submodel.getId()}' includes itself, or is nested over 100 deep. Break the circle."
            )
        inner = definitions.getModelDefinition(name) if definitions else None
        total += 1 + _count_submodels(documents, place, documents[place].getModel() if inner is None else inner, trail)
        if total > MAX_SUBMODELS:
            raise ModelError(f"The model has over {MAX_SUBMODELS:,} submodels. Save it as a flat model.")
    return total
