"""A journal of simulations, by which a fit, a sweep or an ensemble that was stopped resumes.

Each of those is a function of its seed, so it resumes by starting again and looking up the results that it already has.
The file is only ever appended to, one line of JSON at a time, so a kill can spoil nothing but its last line.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from compose.base.errors import ModelError, Place
from compose.base.files import PathLike, check_writable

_HEADER = b'{"kappa-compose checkpoint": 1}\n'


class Checkpoint:
    """Values that JSON can hold, by key. Without a path it remembers nothing."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self._known: dict[str, Any] = {}
        if self._path is not None:
            check_writable(self._path)
            with self._reporting():
                self._known = dict(_entries(self._path))

    def get(self, key: str) -> Any:
        """The last value that the file held for this key when it was opened, or `None`."""
        return self._known.get(key)

    def holds_only_other_work(self, identity: str) -> bool:
        return bool(self._known) and identity not in self._known

    def put(self, key: str, value: Any) -> None:
        if self._path is None:
            return
        # The line break comes first, to end any line that a kill cut short.
        line = b"\n" + json.dumps([key, value]).encode()
        with self._reporting(), self._path.open("ab") as file:
            missing_header = _HEADER[file.tell() :]
            file.write(missing_header + line)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ModelError(f"{self._path}: cannot be used as a checkpoint: {error.strerror}") from None


def _entries(path: Path) -> Iterator[tuple[str, Any]]:
    if not path.exists():
        return
    with path.open("rb") as file:
        if not _HEADER.startswith(file.readline(len(_HEADER))):
            raise ModelError("this is not a checkpoint that this kappa-compose wrote; move it away", Place(str(path)))
        for line in file:
            with contextlib.suppress(ValueError, RecursionError):
                match json.loads(line):
                    case [str(key), value]:
                        yield key, value
