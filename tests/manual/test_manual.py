"""The notebooks and every example in the manual run as they are printed."""

import re
import sys

import pytest

import bayesalt as ba
from tests.manual.examples import EXAMPLE, PAGES, furnish, printed_by
from tests.reference import ROOT

pytestmark = pytest.mark.manual
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    furnish(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, folder):
    """The seeds are fixed, so only rounding should differ between machines."""
    namespace = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        printed, shown = printed_by(example[1], example[2], namespace), example[3]
        if shown is not None:
            assert NUMBER.sub(" ", printed).split() == NUMBER.sub(" ", shown).split()
            numbers = [list(map(float, NUMBER.findall(text))) for text in (printed, shown)]
            assert numbers[0] == pytest.approx(numbers[1], rel=0.02)


def test_every_topic_opens_on_an_example_with_its_output():
    topics = re.findall(r"^\| \[.*?\]\((.*?)\)", (ROOT / "docs/topics.md").read_text(), re.MULTILINE)
    openings = {x: (ROOT / "docs" / x).read_text(encoding="utf-8").split("\n## ")[0] for x in topics}
    assert len(openings) > 10
    assert [name for name, text in openings.items() if not EXAMPLE.search(text)[3]] == []


def test_the_reference_and_the_gallery_are_complete():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/reference/index.rst").read_text(), re.MULTILINE)
    public = {*ba.__all__, *(f"datasets.{name}" for name in ba.datasets.__all__)} - {
        "datasets",
        "__version__",
    }
    assert sorted(listed) == sorted(public)
    shown = re.findall(r"notebooks/(\w+\.ipynb)", (ROOT / "docs/gallery.md").read_text())
    assert shown == sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))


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
