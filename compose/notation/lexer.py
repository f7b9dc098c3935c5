"""Split Kappa text into tokens, and walk through them."""

from __future__ import annotations

import bisect
import contextlib
import functools
import itertools
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from compose.base import limits
from compose.base.errors import ModelError, Place
from compose.expressions.trees import NAME_PATTERN, RESERVED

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
_BARE_DIRECTIVE = re.compile(rf"(?<!\S)%{NAME_PATTERN}")
_COMMENT_MARK = re.compile(r"/\*|\*/")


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
    offset = 0
    continued = False
    while found := _TOKEN.match(source.text, offset):
        kind = found.lastgroup or "end"
        text = found[kind]
        start = found.start(kind)
        offset = found.end()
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


def tokenize_all(sources: Sequence[Source]) -> Iterator[Token]:
    """The tokens of several sources, as of one text."""
    for number, source in enumerate(sources, 1):
        yield from (token for token in tokenize(source) if token.kind != "end" or number == len(sources))


class Cursor:
    """A position in the tokens of one or more sources. They are split off on demand, to find faults soon."""

    def __init__(self, *sources: Source) -> None:
        self._unread = tokenize_all(sources)
        self._ahead: deque[Token] = deque()
        self.previous = self.token = next(self._unread)
        self._depth = 0

    def peek(self, ahead: int = 1) -> Token:
        """The token so far ahead, or else the last."""
        if ahead > len(self._ahead):
            self._ahead.extend(itertools.islice(self._unread, ahead - len(self._ahead)))
        if ahead == 0 or not self._ahead:
            return self.token
        return self._ahead[min(ahead, len(self._ahead)) - 1]

    def advance(self) -> Token:
        self.previous = self.token
        self.token = self._ahead.popleft() if self._ahead else next(self._unread, self.token)
        return self.previous

    def at(self, *kinds: str) -> bool:
        return self.token.kind in kinds

    def accept(self, *kinds: str) -> Token | None:
        return self.advance() if self.token.kind in kinds else None

    def expect(self, kind: str, wanted: str = "") -> Token:
        if self.token.kind != kind:
            raise self.unexpected(wanted or f"'{kind}'")
        return self.advance()

    def text_since(self, first: Token) -> str:
        return " ".join(first.source.text[first.start : self.previous.end].split())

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
    if directive := _BARE_DIRECTIVE.match(token.source.text, token.start):
        return ModelError(f"a colon is missing after {directive[0][:60]}", token.place)
    hint = "; a name with such letters needs single quotes, as a label" if token.text.isalpha() else ""
    return ModelError(f"unexpected character {token.text!r}{hint}", token.place)
