"""A study's checkpoint: a header line, then a line for each finished chunk. See docs/storage.md."""

import json
import os
import zlib
from typing import Any

import numpy as np

from .._errors import DataError, ModelError
from .._files import require_writable, write_text
from .cell import Columns

FORMAT_VERSION = 1
_KIND = "bayesalt study checkpoint"

Task = tuple[int, int]
"""A cell's index, and a chunk's."""
Result = tuple[Columns, dict[str, int]]


class Checkpoint:
    """Opens or starts the file. A `seed` of None takes the one in the file, or else `fresh_seed`."""

    def __init__(
        self, path: str | os.PathLike, study: dict[str, Any], seed: int | None, fresh_seed: int
    ) -> None:
        self._path, self.results = require_writable(path), dict[Task, Result]()
        if not self._path.exists() or not self._path.stat().st_size:
            self.seed = fresh_seed
            write_text(
                self._path,
                json.dumps({"kind": _KIND, "format": FORMAT_VERSION, "seed": self.seed, "study": study})
                + "\n",
            )
            return
        with self._path.open("rb") as file:
            header = self._header(file.readline())
            saved = {**header["study"], "random_seed": header["seed"]}
            asked = {**json.loads(json.dumps(study)), "random_seed": header["seed"] if seed is None else seed}
            if changed := [name for name in saved if asked.get(name) != saved[name]]:
                raise ModelError(
                    f"{self._path} is the checkpoint of another study: they differ in "
                    f"{', '.join(changed)}. Give this study a checkpoint file of its own."
                )
            self.seed = header["seed"]
            # A line that a kill cut short fails its check, and that chunk is simply run again.
            self.results = dict(filter(None, map(_parsed, file)))

    def _header(self, line: bytes) -> dict[str, Any]:
        try:
            header = json.loads(line)
            if header["kind"] != _KIND:
                raise KeyError("kind")
            if header["format"] <= FORMAT_VERSION:
                return {"seed": int(header["seed"]), "study": dict(header["study"])}
        except (ValueError, KeyError, TypeError):
            raise DataError(
                f"{self._path} is not a study checkpoint, or its first line is damaged. It was left "
                "untouched."
            ) from None
        raise DataError(
            f"{self._path} has format version {header['format']}, from a newer bayesalt. Upgrade bayesalt."
        )

    def add(self, task: Task, result: Result) -> None:
        columns = [[*key, values.tolist()] for key, values in result[0].items()]
        body = json.dumps(
            {"task": task, "columns": columns, "reasons": result[1]}, separators=(",", ":")
        ).encode()
        with self._path.open("ab+") as file:
            file.seek(-1, os.SEEK_END)
            file.write(b"\n" * (file.read(1) != b"\n") + b"%08x %s\n" % (zlib.crc32(body), body))
            file.flush()
            os.fsync(file.fileno())


def _parsed(line: bytes) -> tuple[Task, Result] | None:
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    if not body or checksum != b"%08x" % zlib.crc32(body):
        return None
    entry = json.loads(body)
    columns = {
        (kind, prior, name): np.array(values, dtype=float) for kind, prior, name, values in entry["columns"]
    }
    return (entry["task"][0], entry["task"][1]), (columns, entry["reasons"])
