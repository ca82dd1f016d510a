"""Data flows one way: each package imports only those before it."""

import ast
import graphlib
from pathlib import Path

import pytest

import sbml_bme as bme

PACKAGE = Path(bme.__file__).parent
ORDER = [
    "runtime",
    "formulas",
    "network",
    "moments",
    "solvers",
    "cell",
    "master",
    "sampling",
    "sbml",
    "verdict",
    "analysis",
    "fitting",
    "display",
    "api",
    "cli",
    "__main__",
    "__init__",
]
FILES = [path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py")) if path.parent.name != "models"]


def imports(file):
    for node in ast.walk(ast.parse((PACKAGE / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["sbml_bme", *file.parts[: len(file.parts) - node.level]] if node.level else []
            yield from ([*base, *(node.module.split(".") if node.module else []), alias.name] for alias in node.names)


@pytest.mark.parametrize("file", FILES, ids=str)
def test_imports_follow_the_order(file):
    layer = file.parts[0].removesuffix(".py")
    for top, *rest in imports(file):
        assert top != "sbml_bme" or ORDER.index(rest[0]) <= ORDER.index(layer)
        assert top != "libsbml" or layer == "sbml"


def test_no_modules_import_each_other_in_a_circle():
    modules = {("sbml_bme", *file.with_suffix("").parts): file for file in FILES}
    graph = {
        module: {tuple(name[:end]) for name in imports(file) for end in (-1, None)} & modules.keys()
        for module, file in modules.items()
    }
    assert ("sbml_bme", "network", "bare_network") in graph["sbml_bme", "network", "structure", "states"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.parametrize("file", [file for file in FILES if file.parts[0] in ("solvers", "sbml", "display")], ids=str)
def test_no_solver_or_writer_knows_a_closure_by_name(file):
    constants = {
        node.value
        for node in ast.walk(ast.parse((PACKAGE / file).read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
    }
    assert constants.isdisjoint({"zero", "cumulant", "conditional"})


def test_each_package_has_a_folder_of_tests():
    tests = Path(__file__).parent
    packages = {file.parts[0] for file in FILES if len(file.parts) > 1}
    assert {name for name in packages if not any((tests / name).rglob("test_*.py"))} == set()


def test_no_two_test_files_share_a_name():
    names = [path.name for path in Path(__file__).parent.rglob("test_*.py")]
    assert sorted(names) == sorted(set(names))
