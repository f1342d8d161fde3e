"""Makes the site's menus and gallery from tables of links, so that the pages stay plain Markdown."""

import base64
import json
import os
import re
from pathlib import Path

_TOP = {"Topics": "topics", "Notebooks": "gallery", "Reference": "reference/index", "Evidence": "evidence"}
_ROW = re.compile(r"^\| \[(.+?)\]\((.+?)\) \| (.+?) \|$", re.MULTILINE)
_REDIRECT = (
    '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html"><a '
    'href="docs/index.html">bayesalt</a>\n'
)


def _menu(entries):
    return (
        "\n```{toctree}\n:hidden:\n\n" + "".join(f"{title} <{page}>\n" for title, page in entries) + "```\n"
    )


def _thumbnail(app, notebook):
    """The notebook's first plot, as a path from the top of the sources."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    outputs = (output.get("data", {}) for cell in cells for output in cell.get("outputs", ()))
    picture = Path(app.doctreedir) / f"{notebook.stem}.png"
    picture.parent.mkdir(parents=True, exist_ok=True)
    picture.write_bytes(base64.b64decode("".join(next(x["image/png"] for x in outputs if "image/png" in x))))
    return "/" + Path(os.path.relpath(picture, app.srcdir)).as_posix()


def _cards(app, rows):
    cards = (
        f":::{{grid-item-card}} {title}\n:link: {page.removesuffix('.ipynb')}\n:link-type: doc\n"
        f":img-top: {_thumbnail(app, Path(app.confdir) / page)}\n:img-alt: A plot from this "
        f"notebook\n\n{text}\n:::\n"
        for title, page, text in rows
    )
    return "`````{grid} 1 2 2 3\n:gutter: 3\n\n" + "".join(cards).replace(":::", "```") + "`````\n"


def _add_menus(app, name, source):
    rows = _ROW.findall(source[0])
    if name == "docs/gallery":
        source[0] = source[0][: source[0].index("\n|")] + "\n" + _cards(app, rows)
    if name == "docs/index":
        source[0] += _menu(_TOP.items())
    elif name.removeprefix("docs/") in _TOP.values() and rows:
        source[0] += _menu((title, page) for title, page, _ in rows)


def _add_front_door(app, error):
    if not error:
        (Path(app.outdir) / "index.html").write_text(_REDIRECT)


def setup(app):
    app.connect("source-read", _add_menus)
    app.connect("build-finished", _add_front_door)
    return {"parallel_read_safe": True}
