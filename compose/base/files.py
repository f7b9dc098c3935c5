"""Read text as people save it, and write files whole or not at all."""

from __future__ import annotations

import codecs
import contextlib
import os
import secrets
import shutil
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

from compose.base import limits
from compose.base.errors import ModelError, ModelWarning, Place, suggestion

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: PathLike, place: Place | None = None) -> str:
    """The cleaned text of a file. `place` is where the file was named, for the message if it cannot be read."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise ModelError(f"{path}: no such file{_neighbour(Path(path))}", place) from None
    except (OSError, ValueError) as error:
        raise ModelError(f"{path}: cannot be read: {reason(error)}", place) from None
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes", Place(str(path)))
    return clean_text(_decode(data, str(path)))


def clean_text(text: str) -> str:
    """Text with `\\n` line ends, composed accents, and no byte-order or end-of-file marks."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _unmarked(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding != "utf-8":
            raise ModelError(f"the file is not valid {encoding}; save it as UTF-8", Place(name, line)) from None
        text = data.decode("cp1252", errors="replace")
        warnings.warn(f"{name}:{line}: not UTF-8, so read as Windows-1252", ModelWarning, stacklevel=2)
    if "\0" in text:
        raise ModelError("this is not a text file", Place(name, text.count("\n", 0, text.index("\0")) + 1))
    return text


def _unmarked(data: bytes) -> str:
    """UTF-16 without a mark shows itself by a zero in every other byte."""
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else "utf-8"


def _neighbour(path: Path) -> str:
    try:
        names = [other.name for other in path.parent.iterdir()]
    except OSError:
        return ""
    return f"; did you mean '{path.name}.txt'?" if f"{path.name}.txt" in names else suggestion(path.name, names)


def reason(error: Exception) -> str:
    """Why a file could not be read or written, as the tail of a message."""
    return str(getattr(error, "strerror", None) or error).lower()


def check_writable(path: PathLike) -> None:
    """Fail now, not after a long computation, if `path` cannot be written."""
    target = Path(path)
    if os.path.isdir(target):  # noqa: PTH112  (Path.is_dir raises on an overlong name)
        raise ModelError(f"{path}: cannot be written: it is a folder")
    if not os.path.isdir(target.parent):  # noqa: PTH112
        raise ModelError(f"{path}: cannot be written: there is no folder {target.parent}")
    if not os.access(target if os.path.lexists(target) else target.parent, os.W_OK):
        raise ModelError(f"{path}: cannot be written: permission denied")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path that takes the place of `path` only if the block ends well."""
    check_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            yield Path(path)  # a pipe or a device cannot be replaced
            return
        target = Path(path).resolve()
        scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"{path}: cannot be written: {reason(error)}") from None


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
