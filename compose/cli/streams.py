"""Standard output and standard error that may be full or closed."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

from compose.base.errors import ComposeError
from compose.base.files import reason


class _Output:
    """Standard output, whose failures are errors of one line. A closed pipe stays a `BrokenPipeError`."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def write(self, text: str) -> int:
        with self._reporting():
            if self._stream is None:
                raise OSError("it is closed")
            return self._stream.write(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        with self._reporting():
            if self._stream is not None:
                self._stream.flush()

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except (OSError, UnicodeEncodeError) as error:
            raise ComposeError(f"standard output cannot be written: {reason(error)}") from None


class _Messages(_Output):
    """Standard error, whose failures have nowhere to be reported, and do not stop the work."""

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        with contextlib.suppress(OSError):
            yield


@contextlib.contextmanager
def guarded_streams() -> Iterator[None]:
    streams = sys.stdout, sys.stderr
    sys.stdout = _Output(sys.stdout)
    sys.stderr = _Messages(sys.stderr)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = streams
        for stream in filter(None, streams):
            _flush_or_discard(stream)


def _flush_or_discard(stream: TextIO) -> None:
    """Python would try once more as it shuts down, and complain."""
    try:
        stream.flush()
    except OSError:
        with contextlib.suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
