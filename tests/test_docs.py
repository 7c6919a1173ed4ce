"""The manual's examples, links and notebooks."""

import doctest
import re
import shlex
import shutil

import nbclient
import nbformat
import pytest
from conftest import ROOT

import truesurv

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORT_CHAINS = """
import functools, truesurv
truesurv.run = functools.partial(truesurv.run, chains=2, draws=300)
"""
# Sensitivity takes twenty refits, so only a notebook that shows it has any, in its first fit.
FEW_REFITS = """
from truesurv.analysis.multistate import model
spare = [model.sensitivity] * {shown}
model.sensitivity = lambda *given: spare.pop()(*given) if spare else []
"""


def test_the_api_reference_is_complete_and_its_examples_hold(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = ROOT / "docs" / "python.md"
    assert all(
        re.search(rf"`(truesurv\.)?{name}\b", page.read_text("utf-8")) for name in truesurv.__all__
    )
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 20 and not outcome.failed


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/inputs.md",
        "docs/kernels.md",
        "docs/models.md",
        "docs/planning.md",
        "docs/rivers-and-sites.md",
    ],
)
@pytest.mark.usefixtures("no_sensitivity")
def test_the_commands_in_the_manual_run(page, cli, monkeypatch, tmp_path):
    shutil.copytree(ROOT / "sample_gis", tmp_path / "sample_gis")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(
        r"^truesurv (.* --out .*)",
        # A block of text takes a minute or more, and its command has a smaller test of its own.
        re.sub(r"(?s)```text.*?```", "", (ROOT / page).read_text("utf-8")).replace("\\\n", ""),
        re.MULTILINE,
    )
    assert commands and all(cli(*shlex.split(command))[0] == 0 for command in commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_each_notebook_runs_and_draws(path):
    notebook = nbformat.read(path, 4)
    stored = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in stored)
    assert not any(output.get("name") == "stderr" for output in stored)  # it would hold a path
    shown = any('plot("sensitivity")' in cell.source for cell in notebook.cells)
    brief = SHORT_CHAINS + FEW_REFITS.format(shown=2 * shown)  # one for each habitat hypothesis
    notebook.cells.insert(0, nbformat.v4.new_code_cell(brief))
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": path.parent}}
    ).execute()
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )
