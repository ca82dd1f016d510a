"""The code in the README, the docs and the notebooks runs."""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import sbml_bme as bme
from sbml_bme.api.solving import Options
from sbml_bme.cli.program import main, parser
from sbml_bme.moments.builder import CLOSURES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.extras
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    import matplotlib

    matplotlib.use("agg")
    shutil.copytree(ROOT / "models", tmp_path / "models")
    shutil.copy(ROOT / "models/enzyme_kinetics.xml", tmp_path / "model.xml")  # stands in for the tutorial's download
    monkeypatch.chdir(tmp_path)
    closures, names = dict(CLOSURES), {}
    try:
        for code in blocks(page, "python"):
            exec(code, names)
    finally:
        for added in CLOSURES.keys() - closures.keys():
            del CLOSURES[added]
    for command in re.findall(r"sbml-bme (.*)", "".join(blocks(page, "sh"))):
        assert main(shlex.split(command, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    text = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text] == []


def test_the_reference_has_every_argument():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    functions = filter(inspect.isfunction, (getattr(bme, name) for name in bme.__all__))
    names = {name for function in functions for name in inspect.signature(function).parameters}
    assert {*names, *Options.__annotations__} - {
        *re.findall(r"\w+", " ".join(re.findall("`([^`\n]+)`", text)))
    } == set()


def test_the_two_state_gene_has_the_telegraph_models_noise():
    on, off, make, decay = 0.3, 0.6, 25, 0.5
    result = bme.steady_state(bme.example("two_state_gene"))
    assert result.mean["RNA"] == pytest.approx(make / decay * on / (on + off))
    assert result.fano["RNA"] == pytest.approx(1 + make * off / (on + off) / (on + off + decay))


def test_the_reference_has_every_public_name_and_flag():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    commands = parser()._subparsers._group_actions[0].choices
    flags = {flag for command in commands.values() for flag in re.findall(r"--[a-z-]+", command.format_usage())}
    assert [name for name in (*bme.__all__, *commands, *flags) if name not in text] == []


@pytest.mark.extras
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_with_its_figures(path, tmp_path):
    import nbformat
    from nbclient import NotebookClient

    def figures(notebook):
        return sum("image/png" in out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", []))

    notebook = nbformat.read(path, 4)
    stored = figures(notebook)
    assert figures(NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)) == stored > 0
