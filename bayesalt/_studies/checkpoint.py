"""A study's checkpoint: a header line, then a line for each finished chunk. See docs/storage.md."""

import contextlib
import json
import os
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._support.errors import BayesaltError, DataError, ModelError, warn
from .._support.files import cannot_write, require_writable
from .cell import Columns

FORMAT_VERSION = 2
_KIND = "bayesalt study checkpoint"
_FOREIGN_PRIOR = re.compile(r"ForeignPrior\('(\w{3})[^']*'[^)]*\)")

Task = tuple[int, int]
"""A cell's index, and a chunk's."""
Result = tuple[Columns, dict[str, int]]


class Checkpoint:
    """Opens or starts the file. A `seed` of None takes the one in the file, or else `fresh_seed`.

    The file is only ever appended to, and its first line says whose it is. So of studies that start at once,
    the first to write owns it, and the others find that out before they add anything.
    """

    def __init__(
        self, path: str | os.PathLike, study: dict[str, Any], seed: int | None, fresh_seed: int
    ) -> None:
        self._path, self._in_use = Path(path).expanduser(), True
        try:
            if not self._path.is_file() or not self._path.stat().st_size:
                header = {"kind": _KIND, "format": FORMAT_VERSION, "seed": fresh_seed, "study": study}
                require_writable(path)
                self._start(json.dumps(header).encode() + b"\n")
            with self._path.open("rb") as file:
                self._first_line = file.readline()
                self.seed = self._seed_if_same_study(study, seed)
                # A line that a kill cut short fails its check, and that chunk is simply run again.
                self.results = dict(filter(None, map(_parsed, file)))
        except OSError as error:
            raise cannot_write(path, error) from error

    def _start(self, header: bytes) -> None:
        try:
            self._append(header)
        except OSError:
            # Half a header would mark the file as damaged for good.
            with contextlib.suppress(OSError):
                if header.startswith(self._path.read_bytes()):
                    os.truncate(self._path, 0)
            raise

    def _append(self, lines: bytes) -> None:
        with self._path.open("ab", buffering=0) as file:
            while lines:  # one write, unless the disk is nearly full
                lines = lines[file.write(lines) :]
            os.fsync(file.fileno())

    def _seed_if_same_study(self, study: dict[str, Any], seed: int | None) -> int:
        header = self._header()
        saved = {**header["study"], "random_seed": header["seed"]}
        asked = {**json.loads(json.dumps(study)), "random_seed": header["seed"] if seed is None else seed}
        unsure = header["format"] == 1 and _FOREIGN_PRIOR.search(str(saved.get("priors")))
        if unsure:
            for each in (saved, asked):
                each["priors"] = _FOREIGN_PRIOR.sub(lambda found: found[1].lower(), " ".join(each["priors"]))
        saved.setdefault("predict", "[]")  # version 1 had no such setting
        if changed := [name for name in saved if asked.get(name) != saved[name]]:
            raise ModelError(
                f"{self._path} is the checkpoint of another study: they differ in "
                f"{', '.join(changed)}. Give this study a checkpoint file of its own."
            )
        if unsure:
            warn(
                f"{self._path} is from a release that did not record the constants of PyMC priors. Its "
                "results hold only if those were the same as now; if in doubt, use a new checkpoint file."
            )
        return header["seed"]

    def _header(self) -> dict[str, Any]:
        try:
            header = json.loads(self._first_line)
            if header["kind"] != _KIND:
                raise KeyError("kind")
            if header["format"] <= FORMAT_VERSION:
                return {**header, "seed": int(header["seed"]), "study": dict(header["study"])}
        except (ValueError, KeyError, TypeError):
            raise DataError(
                f"{self._path} is not a study checkpoint, or its first line is damaged. It was left "
                "untouched."
            ) from None
        raise DataError(
            f"{self._path} has format version {header['format']}, from a newer bayesalt. Upgrade bayesalt."
        )

    def add(self, task: Task, result: Result) -> None:
        """Trouble with the file must not cost the study, so it gives a warning and the study goes on."""
        self.results[task] = result
        try:
            if self._in_use:
                self._write(task)
        except (OSError, BayesaltError) as error:
            self._in_use = False
            why = cannot_write(self._path, error) if isinstance(error, OSError) else error
            warn(f"{why} The study goes on without its checkpoint, so an interruption would lose work.")

    def _write(self, task: Task) -> None:
        tasks = [task]
        if not self._path.exists() or not self._path.stat().st_size:  # deleted or emptied meanwhile
            self._start(self._first_line)
            tasks = list(self.results)
        with self._path.open("rb") as file:
            if file.readline().rstrip() != self._first_line.rstrip():
                raise DataError(f"{self._path} has been replaced by another file.")
            file.seek(-1, os.SEEK_END)
            unfinished = file.read(1) != b"\n"
        self._append(b"\n" * unfinished + b"".join(_line(each, self.results[each]) for each in tasks))


def _line(task: Task, result: Result) -> bytes:
    columns = [[*key, values.tolist()] for key, values in result[0].items()]
    body = json.dumps(
        {"task": task, "columns": columns, "reasons": result[1]}, separators=(",", ":")
    ).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _parsed(line: bytes) -> tuple[Task, Result] | None:
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    if not body or checksum != b"%08x" % zlib.crc32(body):
        return None
    entry = json.loads(body)
    columns = {
        (kind, prior, name): np.array(values, dtype=float) for kind, prior, name, values in entry["columns"]
    }
    return (entry["task"][0], entry["task"][1]), (columns, entry["reasons"])
