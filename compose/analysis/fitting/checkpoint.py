"""A journal of a fit's simulations.

A fit is a function of its seed, so it resumes by starting again and looking up the distances that it already has.
The file is only ever appended to, one line of JSON at a time, so a kill can spoil nothing but its last line.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path

from compose.base.errors import ModelError, Place
from compose.base.files import PathLike, check_writable

_HEADER = b'{"kappa-compose checkpoint": 1}\n'


class Checkpoint:
    """Numbers by key. Without a path it remembers nothing."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self._known: dict[str, float] = {}
        if self._path is not None:
            check_writable(self._path)
            with self._reporting():
                self._known = dict(_entries(self._path))

    def get(self, key: str) -> float | None:
        return self._known.get(key)

    def put(self, key: str, number: float) -> None:
        if self._path is not None:
            with self._reporting(), self._path.open("ab") as file:
                # The line break comes first, to end any line that a kill cut short.
                file.write(_HEADER * (file.tell() == 0) + b"\n" + json.dumps([key, number]).encode())

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ModelError(f"{self._path}: cannot be used as a checkpoint: {error.strerror}") from None


def _entries(path: Path) -> Iterator[tuple[str, float]]:
    if not path.exists():
        return
    with path.open("rb") as file:
        if file.readline(len(_HEADER)) not in (b"", _HEADER):
            raise ModelError("this is not a checkpoint that this kappa-compose wrote; move it away", Place(str(path)))
        for line in file:
            with contextlib.suppress(ValueError):
                match json.loads(line):
                    case [str(key), int(number) | float(number)]:
                        yield key, number
