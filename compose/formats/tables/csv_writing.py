"""CSV as we write it."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from typing import TextIO

import numpy as np

from compose.base.files import PathLike, replacing
from compose.expressions.trees import number_text

_ROWS_AT_ONCE = 10_000


def as_text(cell: str) -> str:
    """A leading quotation mark keeps a spreadsheet from running a name as a formula."""
    if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")):
        return f"'{cell}"
    return cell


def text_cells(cells: Iterable[str]) -> str:
    """Names as part of a line, quoted as they need."""
    line = io.StringIO()
    csv.writer(line).writerow(map(as_text, cells))
    return line.getvalue().removesuffix("\r\n")


def number_lines(prefix: str, times: np.ndarray, values: np.ndarray) -> Iterator[str]:
    """Whole lines of `prefix`, a time and its values, many to each string."""
    for start in range(0, len(times), _ROWS_AT_ONCE):
        block = values[start : start + _ROWS_AT_ONCE]
        moments = times[start : start + _ROWS_AT_ONCE].tolist()
        rows = zip(moments, _cells(block), strict=True)
        lines = (",".join([prefix + number_text(moment), *cells]) for moment, cells in rows)
        yield "\n".join(lines) + "\n"


def _cells(block: np.ndarray) -> Iterator[Iterator[str]]:
    """The text of each row's numbers. Whole numbers are much quicker to write as integers."""
    if np.all((np.abs(block) < 1e15) & (block == np.trunc(block))):
        return (map(str, row) for row in block.astype(np.int64).tolist())
    return (map(number_text, row) for row in block.tolist())


def write_lines(target: PathLike | TextIO, lines: Iterable[str]) -> None:
    """Write to an open stream, or to a file, whole or not at all."""
    if hasattr(target, "writelines"):
        target.writelines(lines)
        return
    with replacing(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(lines)
