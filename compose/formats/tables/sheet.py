"""The header and rows of a CSV file, whatever its separator and whatever stands above the header."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from compose.base.errors import ModelError, Place
from compose.base.files import PathLike, read_text
from compose.formats.tables.numerals import Cell, check_number, is_missing, readings

_SEPARATORS = ("\t", ";", ",", "|", " ")
_ROWS_SEARCHED = 100
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]*[!?]|N/A|#+$)")  # but not a spreadsheet's #VALUE!


class Row(NamedTuple):
    texts: list[str]
    place: Place

    def cell(self, position: int) -> Cell:
        """Spreadsheets leave out the empty cells at the end of a row."""
        column = 0
        for text in self.texts[:position]:
            column = max(column, self.place.excerpt.find(text, column) + len(text))
        text = self.texts[position] if position < len(self.texts) else ""
        column = max(column, self.place.excerpt.find(text, column))
        return Cell(text, Place(self.place.file, self.place.line, column + 1, self.place.excerpt))


class Sheet(NamedTuple):
    header: Row
    rows: list[Row]
    separator: str


class _Candidate(NamedTuple):
    header: Row
    separator: str
    numbers_at: int


def read_sheet(path: PathLike, is_wanted: Callable[[str], bool]) -> Sheet:
    """The header is the row above the numbers that names the most wanted columns."""
    lines = read_text(path).split("\n")
    declared = re.fullmatch(r'"?sep=([^"])"?\s*', lines[0], re.IGNORECASE)

    def merit(found: _Candidate) -> tuple[int, ...]:
        row = found.header
        wanted = sum(1 for text in row.texts if is_wanted(text))
        return wanted, found.separator != " ", -found.numbers_at, row.place.line, len(row.texts)

    separators = [declared[1]] if declared else _SEPARATORS
    candidates = [found for separator in separators for found in _candidates(lines, separator, str(path))]
    if not candidates:
        for separator in separators:
            _check_cells(_rows(lines, separator, str(path), strict=False), is_wanted)
        raise ModelError(
            "found no table: it needs a header that names the time and one more column, and then rows of numbers",
            Place(str(path), excerpt=lines[0]),
        )
    header, separator, _ = max(candidates, key=merit)
    below = (row for row in _rows(lines, separator, str(path)) if row.place.line > header.place.line)
    rows = [row for row in below if row.texts != header.texts and not _COMMENT.match(row.texts[0])]
    for row in rows:
        if len(row.texts) > len(header.texts):
            message = f"this row has {len(row.texts)} cells, but the header {len(header.texts)}"
            if separator == ",":
                message += "; put a number with a decimal comma in quotes, or separate with semicolons"
            raise ModelError(message, row.place)
    return Sheet(header, rows, separator)


def _check_cells(rows: Iterator[Row], is_wanted: Callable[[str], bool]) -> None:
    """Where no row is one of numbers, name the first cell under a wanted title that should have been a number."""
    wanted: list[int] = []
    for row in itertools.islice(rows, _ROWS_SEARCHED):
        for cell in map(row.cell, wanted):
            if not is_missing(cell.text):
                check_number(cell)
        if not wanted and len(row.texts) > 1:
            wanted = [position for position, text in enumerate(row.texts) if is_wanted(text)]


def _candidates(lines: list[str], separator: str, file: str) -> Iterator[_Candidate]:
    """The rows of two or more cells, mostly not numbers, that some row of numbers follows."""
    titles: list[Row] = []
    for row in itertools.islice(_rows(lines, separator, file, strict=False), _ROWS_SEARCHED):
        given = [text for text in row.texts if not is_missing(text)]
        numbers = sum(1 for text in given if readings(text))
        if numbers:
            yield from (_Candidate(title, separator, row.place.line) for title in titles)
            titles = []
        if len(given) - numbers > 1 and len(given) > 2 * numbers:
            titles.append(row)


def _rows(lines: list[str], separator: str, file: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, each without the empty cells at its end."""
    reader = csv.reader((text + "\n" for text in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            texts = [cell.replace("\u200b", "").strip() for cell in cells]
            while texts and not texts[-1]:
                texts.pop()
            if strict and reader.line_num == len(lines) > line and _unclosed(lines, line):
                raise csv.Error("a quotation mark is never closed")
            if texts:
                yield Row(texts, Place(file, line, 1, lines[line - 1]))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ModelError(f"not valid CSV: {error}", Place(file, line, 1, lines[line - 1])) from None


def _unclosed(lines: list[str], line: int) -> bool:
    return sum(text.count('"') for text in lines[line - 1 :]) % 2 == 1
