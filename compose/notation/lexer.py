"""Split Kappa text into tokens, and walk through them."""

from __future__ import annotations

import bisect
import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from compose.base import limits
from compose.base.errors import ModelError, Place
from compose.graphs.expressions import NAME_PATTERN, RESERVED

_TOKEN = re.compile(
    rf"""(?:\s+|//[^\n]*)*+
    (?: (?P<name>{NAME_PATTERN})
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | \[[^\S\n]*(?P<primitive>{NAME_PATTERN}|[?:])[^\S\n]*\]
      | (?P<comment>/\*)
      | (?P<continuation>\\)(?=[^\S\n]*(?://[^\n]*)?(?:\n|\Z))
      | (?P<mark><->|->|<-|<>|&&|\|\||[-+*/^<>=(){{}}\[\]|.,:;@\#_\\])
      | '(?P<label>[^'\n]+)' | "(?P<string>[^"\n]*)"
      | (?P<directive>%{NAME_PATTERN}[^\S\n]*:) | (?P<effect>\${NAME_PATTERN})
      | (?P<end>\Z) | (?P<stray>.) )""",
    re.VERBOSE,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")
_BRACKETS = {"(": 1, ")": -1}
_RUNAWAY_BRACKETS = 2 * limits.NESTING
"""The parser has given up before this many are open, so the rest of the text need not be read."""


@attrs.frozen
class Source:
    """Text with a name.

    `origins` gives, for each line of generated text, its number and its text as the user wrote it; `aligned` says that
    columns are the same in both.
    """

    name: str
    text: str
    origins: Sequence[tuple[int, str]] | None = None
    aligned: bool = False

    @functools.cached_property
    def _lines(self) -> tuple[list[int], list[str]]:
        return [0, *(found.end() for found in re.finditer("\n", self.text))], self.text.split("\n")

    def place(self, offset: int) -> Place:
        starts, lines = self._lines
        index = bisect.bisect_right(starts, offset) - 1
        column = offset - starts[index] + 1
        if not self.origins:
            return Place(self.name, index + 1, column, lines[index])
        number, written = self.origins[min(index, len(self.origins) - 1)]
        if not self.aligned and written[:column] != lines[index][:column]:
            column = max(written.find("$") + 1, len(written) - (len(lines[index]) - column), 1)
        return Place(self.name, number, column, written)


class Token(NamedTuple):
    """`kind` is "name", "number", "label", "string", "end" or "stray", or else the token's own text."""

    kind: str
    text: str
    start: int
    end: int
    source: Source
    after_backslash: bool = False

    @property
    def place(self) -> Place:
        return self.source.place(self.start)


def tokenize(source: Source) -> Iterator[Token]:
    """Tokens up to the end or the first stray character, on which the parser reports in context."""
    offset, continued, brackets = 0, False, 0
    while found := _TOKEN.match(source.text, offset):
        kind, offset = found.lastgroup or "end", found.end()
        text, start = found[kind], found.start(kind)
        if kind == "comment":
            offset = _comment_end(source, start)
            continue
        if kind == "continuation":
            continued = True
            continue
        if kind in ("label", "string", "primitive"):
            start -= 1
        if kind == "primitive":
            kind = text = f"[{text}]"
        elif kind in ("mark", "directive", "effect") or (kind == "name" and text in RESERVED):
            kind = text = "".join(text.split())
        elif kind == "end":
            start = len(source.text.rstrip())
        brackets += _BRACKETS.get(kind, 0)
        if brackets > _RUNAWAY_BRACKETS:
            kind = "stray"
        yield Token(kind, text, start, offset, source, continued)
        continued = False
        if kind in ("end", "stray"):
            return


def _comment_end(source: Source, start: int) -> int:
    depth = 0
    for mark in _COMMENT_MARK.finditer(source.text, start):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return mark.end()
    raise ModelError("this comment is never closed with */", source.place(start))


def kappa_3(mark: str, token: Token, instead: str) -> ModelError:
    return ModelError(f"{mark} is Kappa 3, and only Kappa 4 is read: {instead}", token.place)


class Cursor:
    """A position in the tokens of one or more sources, read as one text."""

    def __init__(self, *sources: Source) -> None:
        self.tokens = [token for source in sources for token in tokenize(source)]
        self.tokens = [token for token in self.tokens[:-1] if token.kind != "end"] + self.tokens[-1:]
        self.index = 0
        self.token = self.tokens[0]
        self._depth = 0

    def peek(self, ahead: int = 1) -> Token:
        return self.tokens[min(self.index + ahead, len(self.tokens) - 1)]

    def rewind(self, index: int) -> None:
        self.index, self.token = index, self.tokens[index]

    def advance(self) -> Token:
        token = self.token
        self.rewind(min(self.index + 1, len(self.tokens) - 1))
        return token

    def at(self, *kinds: str) -> bool:
        return self.token.kind in kinds

    def accept(self, *kinds: str) -> Token | None:
        return self.advance() if self.token.kind in kinds else None

    def expect(self, kind: str, wanted: str = "") -> Token:
        if self.token.kind != kind:
            raise self.unexpected(wanted or f"'{kind}'")
        return self.advance()

    def text_since(self, first: Token) -> str:
        last = self.tokens[self.index - 1]
        return " ".join(first.source.text[first.start : last.end].split())

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        try:
            if self._depth > limits.NESTING:
                raise ModelError(f"nested deeper than the limit of {limits.NESTING} levels", self.token.place)
            yield
        finally:
            self._depth -= 1

    def unexpected(self, wanted: str) -> ModelError:
        token = self.token
        if token.kind == "stray":
            return _stray(token)
        found = "the end of the text" if token.kind == "end" else f"'{token.text[:60]}'"
        return ModelError(f"expected {wanted}, but found {found}", token.place)


def _stray(token: Token) -> ModelError:
    if token.text in "!?":
        return kappa_3(f"'{token.text}' on a site", token, "write links as x[1], x[_] or x[#], and states as x{p}")
    if token.text in "'\"":
        return ModelError("this quotation mark is not closed on its line, or has nothing inside it", token.place)
    if token.text in "‘’“”":
        return ModelError(f"{token.text} is a typographic quotation mark; use ' or \"", token.place)
    hint = "; a name with such letters needs single quotes, as a label" if token.text.isalpha() else ""
    return ModelError(f"unexpected character {token.text!r}{hint}", token.place)
