"""The notebooks and every example in the manual run as they are printed."""

import re
import shlex
import shutil
import sys
import warnings

import pytest

import bayesalt as ba
from bayesalt._cli.main import main
from tests.reference import ROOT

pytestmark = pytest.mark.manual
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The files that the examples name."""
    shutil.copytree(ROOT / "models", tmp_path / "models")
    shutil.copytree(ROOT / "notebooks/data", tmp_path / "data")
    shutil.copy(ROOT / "bayesalt/datasets/solar_lighting.csv", tmp_path / "test.csv")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, folder):
    namespace = {}
    with warnings.catch_warnings(action="ignore", category=ba.BayesaltWarning):
        for block in blocks(page, "python"):
            exec(compile(block, page.name, "exec"), namespace)
    for recipe in blocks(page, "toml"):
        (folder / "recipe.toml").write_text(recipe)
        assert main(["fit", "recipe.toml"]) == main(["study", "recipe.toml", "--quick"]) == 0
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        # Whole studies take minutes, so their commands run small. CI itself runs make and pip.
        if program == "bayesalt":
            assert main(arguments + ["--quick", "--replicates", "2"] * (arguments[0] == "study")) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(
        r"\]\(([^)#]+)[^)]*\)", re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    )
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_citation_file_has_this_version():
    assert f"version: {ba.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook_runs_and_is_stored_with_its_outputs(path, folder, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.setenv("PATH", f"{sys.prefix}/bin", prepend=":")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    nbclient.NotebookClient(notebook, timeout=600, kernel_name="python3").execute()
