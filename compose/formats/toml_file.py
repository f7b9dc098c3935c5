"""A TOML file that can say where each of its keys is."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from compose.base import limits
from compose.base.errors import ModelError, Place, suggestion
from compose.base.files import read_text

_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LINE = re.compile(rf"\s*+(\[\[?+)?+\s*+({_KEY}(?:\s*+\.\s*+{_KEY})*+)\s*+[\]=]")
_NOUNS = {dict: "a table", list: "a list", str: "text in quotes", bool: "true or false", int: "a whole number"}


class TomlFile:
    def __init__(self, path: Path, named_at: Place | None = None) -> None:
        self.path = path
        text = read_text(path, named_at)
        self._lines = text.split("\n")
        self._places = dict(self._key_places())
        self.data = self._parse(text)
        self._check_depth()

    def _parse(self, text: str) -> dict[str, Any]:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            message, _, where = str(error).rpartition(" (at ")
            position = [int(number) for number in re.findall(r"\d+", where)]
            line, column = position or (len(self._lines), 1)
            place = Place(str(self.path), line, column, self._lines[line - 1])
            raise ModelError(f"not valid TOML: {message[:1].lower()}{message[1:]}{_hint(place)}", place) from None
        except (RecursionError, ValueError):
            raise ModelError("a value is nested too deeply, or is too long", self.place()) from None

    def _check_depth(self) -> None:
        level: list[Any] = [self.data]
        for _ in range(limits.NESTING):
            nested = [value.values() if isinstance(value, dict) else value for value in level]
            level = [inner for values in nested for inner in values if isinstance(inner, dict | list)]
        if level:
            raise ModelError(f"a value is nested deeper than the limit of {limits.NESTING} levels", self.place())

    def _key_places(self) -> Iterator[tuple[str, Place]]:
        table: list[str] = []
        for number, line in enumerate(self._lines, 1):
            if found := _LINE.match(line):
                keys = [key.strip("\"'") for key in re.findall(_KEY, found[2])]
                place = Place(str(self.path), number, found.start(2) + 1, line)
                if len(keys) > limits.NESTING:
                    raise ModelError(f"a key is nested deeper than the limit of {limits.NESTING} levels", place)
                is_heading = bool(found[1])
                if is_heading:
                    table = keys
                    yield ".".join(table), place
                else:
                    yield ".".join(table + keys), place

    def place(self, *keys: str) -> Place:
        """Where this key is written, or else the nearest table that holds it."""
        for length in range(len(keys), 0, -1):
            if place := self._places.get(".".join(keys[:length])):
                return place
        return Place(str(self.path), 1, 1, self._lines[0])

    def expect(self, value: Any, kind: type, *keys: str) -> Any:
        if not isinstance(value, kind):
            raise ModelError(f"{'.'.join(keys)} must be {_NOUNS[kind]}", self.place(*keys))
        return value

    def strings(self, value: Any, *keys: str) -> list[str]:
        if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
            raise ModelError(f"{'.'.join(keys)} must be a list of names in quotes", self.place(*keys))
        return value

    def table(self, *keys: str) -> dict[str, Any]:
        """The table under these keys; empty if the file has none."""
        table = self.data
        for depth, key in enumerate(keys, 1):
            table = self.expect(table.get(key, {}), dict, *keys[:depth])
        return table

    def flat(self, *keys: str) -> dict[str, Any]:
        """A table whose keys may hold dots, in quotes or not."""
        flat: dict[str, Any] = {}
        for key, value in _leaves(self.table(*keys)):
            if key in flat:
                raise ModelError(f"{key} is given twice", self.place(*keys, key))
            flat[key] = value
        return flat

    def allow_only(self, table: Mapping[str, Any], allowed: Collection[str], *keys: str) -> None:
        for key in table:
            if key not in allowed:
                hint = suggestion(key, allowed) or f"; expected one of {', '.join(allowed)}"
                raise ModelError(f"unknown key '{key}'{hint}", self.place(*keys, key))


def _hint(place: Place) -> str:
    if set(place.excerpt) & set("“”‘’„"):
        return "; use straight quotation marks"
    if set(place.excerpt) & set("\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"):
        return "; the line holds a non-breaking or invisible space"
    if "\\" in place.excerpt:
        return "; write paths with /"
    if place.excerpt[place.column - 1 :].startswith("//"):
        return "; comments start with #"
    if re.search(r"[=\[,]\s*$", place.excerpt[: place.column - 1]):
        return "; names and formulas go in quotes"
    return ""


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted `a.b` as a table within a table; give it back as one key."""
    return dict(_leaves(table))


def _leaves(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
