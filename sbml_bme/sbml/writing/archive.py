"""A COMBINE archive: the source model, the moment model, and a SED-ML time course with a plot."""

import io
import zipfile

from .markup import DECLARATION, SBML_NAMESPACES, ci, element, math_element
from .moment_writer import Export

_FORMATS = "http://identifiers.org/combine.specifications/"
_CVODE_OR_ALIKE = "KISAO:0000019"
_RELATIVE_TOLERANCE = "KISAO:0000209"
_SPECIES = "/sbml:sbml/sbml:model/sbml:listOfSpecies/sbml:species[@id='{}']"


def write_archive(source: str, moments: Export, level: int, end: float, steps: int) -> bytes:
    # The moment model comes first: some tools open the first SBML file that they meet.
    files = {
        "moments.xml": ("sbml", moments.text),
        "simulation.sedml": ("sed-ml", _simulation(moments, level, end, steps)),
        "source.xml": ("sbml", source),
    }
    entries = [element("content", location=".", format=f"{_FORMATS}omex")]
    entries += [
        element("content", location=name, format=_FORMATS + kind, master=kind == "sed-ml")
        for name, (kind, _) in files.items()
    ]
    manifest = DECLARATION + element("omexManifest", "\n".join(["", *entries, ""]), xmlns=f"{_FORMATS}omex-manifest")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, (_, text) in {"manifest.xml": ("", manifest), **files}.items():
            member = zipfile.ZipInfo(name)  # dated 1980, so that the bytes do not depend on the clock
            member.external_attr = 0o644 << 16
            archive.writestr(member, text.encode("utf-8", "replace"), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _simulation(moments: Export, level: int, end: float, steps: int) -> str:
    def generator(id: str, name: str, **what: str) -> str:
        variable = element("listOfVariables", element("variable", id=f"value_{id}", taskReference="task", **what))
        return element("dataGenerator", variable + math_element(ci(f"value_{id}")), id=f"data_{id}", name=name)

    generators, curves = [generator("time", "time", symbol="urn:sedml:symbol:time")], []
    for id in moments.observables.values():
        generators.append(generator(id, id, target=_SPECIES.format(id)))
        axes: dict[str, str | bool] = {
            "logX": False,
            "logY": False,
            "xDataReference": "data_time",
            "yDataReference": f"data_{id}",
        }
        curves.append(element("curve", id=f"curve_{id}", name=id, **axes))
    span = {"initialTime": 0, "outputStartTime": 0, "outputEndTime": end, "numberOfPoints": steps}
    tolerance = element("algorithmParameter", kisaoID=_RELATIVE_TOLERANCE, value=moments.tolerance)
    algorithm = element("algorithm", element("listOfAlgorithmParameters", tolerance), kisaoID=_CVODE_OR_ALIKE)
    lists = {
        "Simulations": element("uniformTimeCourse", algorithm, id="course", **span),
        "Models": element("model", id="moments", language="urn:sedml:language:sbml", source="moments.xml"),
        "Tasks": element("task", id="task", modelReference="moments", simulationReference="course"),
        "DataGenerators": "\n".join(generators),
        "Outputs": element("plot2D", element("listOfCurves", "\n".join(curves)), id="plot", name="Means and SDs"),
    }
    content = "".join(f"\n{element(f'listOf{kind}', items)}" for kind, items in lists.items())
    namespaces = {"xmlns": "http://sed-ml.org/sed-ml/level1/version3", "xmlns:sbml": SBML_NAMESPACES[level]}
    return DECLARATION + element("sedML", content, level=1, version=3, **namespaces) + "\n"
