"""The manual's examples and the notebooks give what they show. `make examples` runs these."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import nbclient
import nbformat
import pytest
from conftest import ROOT

import truesurv

pytestmark = pytest.mark.questions
WITH_OUTPUT = ["README.md", "docs/tutorial.md", "docs/which-analysis.md"]
SAMPLING_NOISE = 0.03  # four times the sd to which a run steadies the limits of survival
SHORT_CHAINS = """
import functools, truesurv
truesurv.run = functools.partial(truesurv.run, chains=2, draws=300)
"""
# Sensitivity takes twenty refits, so only a notebook that shows it has any, in its first fit.
FEW_REFITS = """
from truesurv.analysis.plots import model
spare = [model.sensitivity] * {shown}
model.sensitivity = lambda *given: spare.pop()(*given) if spare else []
"""


def test_the_page_on_python_names_every_function_and_its_examples_hold(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = ROOT / "docs" / "python.md"
    assert all(
        re.search(rf"(`|truesurv\.){name}\b", page.read_text("utf-8")) for name in truesurv.__all__
    )
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 20 and not outcome.failed


def blocks(page):
    """Each fenced block's language and text."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"))


def appears(shown, printed):
    """Whether the text, with ... for gaps, was printed. Estimates may differ as seeds make them."""
    printed = " ".join(printed.split())
    for part in shown.split("..."):
        pieces = re.split(r"(\d\.\d+)", " ".join(part.split()))
        pattern = r"(\d\.\d+)".join(map(re.escape, pieces[::2]))
        wanted = pytest.approx(list(map(float, pieces[1::2])), abs=SAMPLING_NOISE)
        found = (list(map(float, match.groups())) for match in re.finditer(pattern, printed))
        if wanted not in found:
            return False
    return True


def test_text_appears_only_with_its_words_and_nearly_its_numbers():
    assert appears("S is 0.35\n... ok", "Warning. S  is 0.36, and ok")
    assert not appears("S is 0.35", "S is 0.45") and not appears("S is 0.35 ok", "S is 0.35 failed")


@pytest.fixture
def in_a_clone(monkeypatch, tmp_path):
    shutil.copytree(ROOT / "sample_gis", tmp_path / "sample_gis")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [*WITH_OUTPUT, "docs/kernels.md", "docs/models.md", "docs/planning.md", "docs/drivers.md"],
)
@pytest.mark.usefixtures("no_sensitivity", "in_a_clone")
def test_the_commands_in_the_manual_run_and_print_what_it_shows(page, cli):
    scripts = "".join(text for language, text in blocks(page) if language == "sh")
    commands = re.findall(r"(?m)^truesurv (.* --out .*)", scripts.replace("\\\n", ""))
    outcomes = [cli(*shlex.split(command)) for command in commands]
    assert commands and all(code == 0 for code, *_ in outcomes)
    if page not in WITH_OUTPUT:
        return
    printed = "".join(out + errors for _, out, errors in outcomes)
    printed += "".join(path.read_text("utf-8") for path in Path().glob("results/*/report.html"))
    printed += Path("sample_gis/woods/captures.csv").read_text("utf-8")
    quoted = " ".join(re.findall(r"(?m)^> (.*)", (ROOT / page).read_text("utf-8")))
    shown = [quoted, *(text for language, text in blocks(page) if language == "text")]
    assert [text for text in shown if not appears(text, printed)] == []


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.usefixtures("in_a_clone")
def test_the_page_on_r_runs_in_r(program, monkeypatch):
    code, shown = (
        "".join(text for kind, text in blocks("docs/r.md") if kind == one) for one in ("r", "text")
    )
    Path("page.R").write_text(code, "utf-8")
    monkeypatch.setenv("PATH", str(Path(program).parent), prepend=os.pathsep)
    done = subprocess.run(["Rscript", "page.R"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert appears(shown, done.stdout)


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
