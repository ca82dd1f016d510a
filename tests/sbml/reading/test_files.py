"""Files as they are saved, files that are something else, and the limits."""

import codecs
import gzip
import io
import subprocess
import sys
import zipfile

import libsbml
import pytest
from sbml_text import sbml

import sbml_bme as bme

TEXT = sbml([("A ->", "k*A")], {"A": 5}, {"k": 2}).replace('id="test"', 'id="test" name="Größe"')
BODY = TEXT.partition("?>")[2]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


SAVED = {
    "mark": codecs.BOM_UTF8 + TEXT.encode(),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "latin-1": TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "latin-1 called utf-8": TEXT.encode("latin-1"),
    "crlf and blank lines": ("\n\n" + TEXT).replace("\n", "\r\n").encode(),
    "no declaration": BODY.encode(),
    "broken notes": TEXT.replace(
        "<listOfUnitD", "<notes>plain&nbsp;text</notes><annotation><x/></annotation><listOfUnitD"
    ).encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped({"readme.txt": "hello", "folder/model.xml": TEXT}),
}


@pytest.mark.parametrize("kind", SAVED)
def test_files_as_they_are_saved(kind, tmp_path):
    path = tmp_path / "mödel 模型.SBML"
    path.write_bytes(SAVED[kind])
    network = bme.read_sbml(path)
    assert (network, network.name) == (bme.read_sbml(TEXT), "Größe")


def test_documents_and_open_files():
    assert bme.read_sbml(libsbml.readSBMLFromString(TEXT)) == bme.read_sbml(io.StringIO(TEXT)) == bme.read_sbml(TEXT)


def nested(depth):
    return TEXT.replace("<ci> k </ci>", "<apply><exp/>" * depth + "<ci> k </ci>" + "</apply>" * depth)


def doubling(count):
    functions = {"f0": "lambda(x, x + 1)"} | {f"f{k + 1}": f"lambda(x, f{k}(x)*sin(f{k}(x)))" for k in range(count)}
    return sbml([("A ->", f"f{count}(k)*A")], {"A": 5}, {"k": 2}, functions=functions)


REFUSED = {
    "HTML page": b"<!DOCTYPE html><html><body><br>502</body></html>",
    "COPASI file": b'<?xml version="1.0"?><COPASI/>',
    "SED-ML": b"<sedML/>",
    "is empty": b" \n",
    "cut off": TEXT.encode()[:400],
    "damaged": gzip.compress(TEXT.encode())[:80],
    "binary data": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "several SBML models": zipped({"a.xml": TEXT, "b.xml": TEXT}),
    "holds moment equations": bme.to_sbml(bme.build(bme.read_sbml(TEXT), 2)).encode(),
    "over the limit": gzip.compress(b" " * 100_000_100, 1),
    "XML entity": b'<!DOCTYPE sbml [<!ENTITY a "aaaa">]>' + BODY.encode(),
    "levels deep": nested(300).encode(),
    "nested over": nested(50_000).encode(),
    "elements long": doubling(40).encode(),
    "calls itself": sbml([("A ->", "f(A)")], {"A": 5}, functions={"f": "lambda(x, f(x))"}).encode(),
    "in a circle": sbml([("A ->", "a*A")], {"A": 5}, {"a": 1, "b": 1}, rules={"a": "b", "b": "a"}).encode(),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_says_what_the_file_is(message, tmp_path):
    (tmp_path / "model.xml").write_bytes(REFUSED[message])
    with pytest.raises(bme.ModelError, match=message):
        bme.read_sbml(tmp_path / "model.xml")


def including(source):
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
      xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
      <model id="outer">
        <comp:listOfSubmodels><comp:submodel comp:id="sub" comp:modelRef="part"/></comp:listOfSubmodels>
      </model>
      <comp:listOfExternalModelDefinitions>
        <comp:externalModelDefinition comp:id="part" comp:source="{source}" comp:modelRef="test"/>
      </comp:listOfExternalModelDefinitions></sbml>"""


def test_submodels_come_from_the_models_own_folder_alone(tmp_path):
    (tmp_path / "model/parts").mkdir(parents=True)
    for path in ("model/parts/decay.xml", "outside.xml"):
        (tmp_path / path).write_text(TEXT, encoding="utf-8")
    outer = tmp_path / "model/outer.xml"
    outer.write_text(including("parts/decay.xml"))
    assert bme.read_sbml(outer).initial_counts == {"sub__A": 5}
    for source in ("../outside.xml", tmp_path / "outside.xml", "https://example.invalid/decay.xml"):
        outer.write_text(including(source))
        with pytest.raises(bme.ModelError, match="own folder"):
            bme.read_sbml(outer)


@pytest.mark.extras
def test_antimony_and_roadrunner():
    import tellurium

    text = "J: A -> ; k*A; A = 5; k = 2"
    assert bme.read_sbml(text) == bme.read_sbml(tellurium.loada(text)) == bme.read_sbml(TEXT)


@pytest.mark.extras
@pytest.mark.parametrize("modules", ["libsbml, libsedml", "libsedml, libsbml"])
def test_either_order_of_importing_libsedml(modules):
    code = (
        f"import {modules}, sbml_bme as bme; n = bme.example('ten_species'); print(bme.read_sbml(bme.to_sbml(n)) == "
        "n, len(n.groups))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True 19\n"
