"""`bayesalt study`."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._studies.grid import study
from .._support.display import heading_of, table_text
from .._support.errors import DataError, ModelError
from .._support.export import export
from .._support.files import require_writable
from .fit import FORMATS
from .recipes import Recipe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recipe", help="a .toml recipe with a [study] section")
    add("--quick", action="store_true", help="use the recipe's small [study.quick] setting")
    add("--replicates", type=int, help="overrides the recipe")
    add("--seed", type=int, help="overrides the recipe")
    add("--checkpoint", metavar="FILE", help="keep finished work here; the same command then resumes")
    add("--workers", type=int, help="processes to use (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add(
        "--table",
        choices=("estimates", "intervals"),
        help="print only this table (default: both as a table, else estimates)",
    )
    add("--format", choices=FORMATS, default="table")
    add("--output", metavar="FOLDER", help="also write both tables there, as CSV and LaTeX")


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('--scheduler needs Dask. Install the extra: pip install ".[dask]".') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):  # the scheduler may have gone
            client.close(timeout=10)


def run(options: argparse.Namespace) -> str:
    """The text for standard output."""
    arguments = Recipe.load(options.recipe).study_arguments(options.quick)
    arguments |= {
        name: value
        for name, value in (("replicates", options.replicates), ("random_seed", options.seed))
        if value is not None
    }
    if options.output:
        try:
            Path(options.output).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(f"Cannot make the folder {options.output}: {error.strerror}.") from None
        require_writable(Path(options.output) / "estimates.csv")
    with _client(options.scheduler) as client:
        result = study(**arguments, executor=client, workers=options.workers, checkpoint=options.checkpoint)
    tables = {"estimates": result.summary(), "intervals": result.intervals()}
    for name, table in tables.items() if options.output else ():
        for suffix in ("csv", "tex"):
            export(table, Path(options.output) / f"{name}.{suffix}")
    if options.format == "table":
        shown = (table_text(table) for name, table in tables.items() if options.table in (None, name))
        return "\n\n".join([heading_of(result), *shown]) + "\n"
    print(heading_of(result), file=sys.stderr)
    return export(tables[options.table or "estimates"], format=options.format)
