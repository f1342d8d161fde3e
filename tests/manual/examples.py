"""Runs a page's examples. ``python -m tests.manual.examples`` writes their outputs into the pages.

A `text` block straight after a `python` or `sh` block holds what that prints.
"""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path

import matplotlib

import bayesalt as ba
from bayesalt._cli.main import main
from tests.reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```(python|sh|toml)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE
)


def furnish(folder):
    """With the files that the examples name."""
    shutil.copytree(ROOT / "models", folder / "models")
    shutil.copytree(ROOT / "notebooks/data", folder / "data")
    shutil.copy(ROOT / "bayesalt/datasets/solar_lighting.csv", folder / "test.csv")


def _commands(language, code):
    if language == "toml":
        Path("recipe.toml").write_text(code)
        return [["fit", "recipe.toml"], ["study", "recipe.toml", "--quick"]]
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    # Whole studies take minutes, so their commands run small. CI itself runs make and pip.
    return [x[1:] + ["--quick", "--replicates", "2"] * (x[1] == "study") for x in lines if x[0] == "bayesalt"]


def printed_by(language, code, namespace):
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(action="ignore", category=ba.BayesaltWarning),
    ):
        if language == "python":
            exec(compile(code, "an example", "exec"), namespace)
        else:
            assert not any(map(main, _commands(language, code)))
    return "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())


def _refreshed(text):
    namespace, found = {}, list(EXAMPLE.finditer(text))
    last = max((i for i, each in enumerate(found) if each[3] is not None), default=-1)
    outputs = [printed_by(each[1], each[2], namespace) for each in found[: last + 1]]
    for each, output in reversed(list(zip(found, outputs))):
        if each[3] is not None:
            text = text[: each.start(3)] + output + text[each.end(3) :]
    return text


if __name__ == "__main__":
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        furnish(Path(scratch))
        for page in PAGES:
            page.write_text(_refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
