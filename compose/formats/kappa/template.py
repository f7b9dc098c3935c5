"""Stratified Kappa: expand `// exec`, `// iterate for … in …:` and `$expr$` into plain Kappa."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from compose.base import limits
from compose.base.errors import ModelError, Place
from compose.formats.kappa.template_python import Interpreter
from compose.notation.lexer import Source

_MARK = re.compile(r"\s*//\s*(?:(exec|end\s+exec|end\s+iterate)\s*|(iterate)\s+(for\s.*\sin\b.*))$")
_OPENING = re.compile(r"^[ \t]*+//[ \t]*+(exec[ \t]*$|iterate[ \t]+for[ \t].*[ \t]in\b)", re.MULTILINE)
_EFFECT = r"\$(?:ADD|DEL|APPLY|UPDATE|STOP|SNAPSHOT|PRINTF?|PLOTENTRY|TRACK|DIN|SPECIES_OF|FLUX)\b(?!\$)"
_HOLE = re.compile(r"\$(?P<code>[^$;\n]+)\$")
_PIECE = re.compile(rf"{_EFFECT}|{_HOLE.pattern}|(?P<quoted>'[^'\n]*'|\"[^\"\n]*\")|//.*|/\*")
_COMMENT_MARK = re.compile(r"/\*|\*/")


class _Block(NamedTuple):
    """A line of text, or an `exec` or `iterate` mark with all that it holds."""

    kind: str
    code: str
    place: Place
    body: list[_Block]


def expand(sources: Sequence[Source], settings: Mapping[str, Any]) -> tuple[list[Source], dict[str, float]]:
    """The sources as plain Kappa, and the settings that their templates read.

    Text is a template if it has an `exec` or `iterate` block, or a `$expr$` that is not in a comment or in quotes.
    """
    if not any(_is_template(source.text) for source in sources):
        return list(sources), {}
    expansion = _Expansion(Interpreter(settings))
    return [expansion.source(source) for source in sources], expansion.interpreter.consulted


def _is_template(text: str) -> bool:
    if _OPENING.search(_plain_spaces(text)):
        return True
    return "$" in text and any(piece["code"] for piece in _Scanner().pieces(text))


def _plain_spaces(code: str) -> str:
    """Text copied from a paper or a web page often has no-break spaces, which Python refuses."""
    return code.replace("\N{NO-BREAK SPACE}", " ")


class _Scanner:
    """Finds holes and quoted text outside comments, and remembers a block comment that is still open."""

    def __init__(self) -> None:
        self.depth = 0

    def pieces(self, text: str) -> Iterator[re.Match[str]]:
        offset = 0
        while found := (_COMMENT_MARK if self.depth else _PIECE).search(text, offset):
            offset = found.end()
            if found[0] in ("/*", "*/"):
                self.depth += 1 if found[0] == "/*" else -1
            else:
                yield found

    def holes(self, text: str) -> Iterator[re.Match[str]]:
        for piece in self.pieces(text):
            if piece["quoted"]:
                yield from _HOLE.finditer(text, *piece.span())
            elif piece["code"]:
                yield piece


def _blocks(source: Source) -> list[_Block]:
    stack = [_Block("file", "", Place(source.name), [])]
    for number, line in enumerate(source.text.split("\n"), 1):
        mark = _MARK.match(_plain_spaces(line))
        kind = " ".join((mark[1] or mark[2]).split()) if mark else "text"
        place = Place(source.name, number, len(line) - len(line.lstrip()) + 1, line)
        if kind.startswith("end"):
            if f"end {stack[-1].kind}" != kind:
                raise ModelError(f"this '{kind}' closes no '{kind[4:]}'", place)
            stack.pop()
        elif kind == "text" or stack[-1].kind == "exec":
            stack[-1].body.append(_Block("text", line, place, []))
        else:
            if len(stack) > limits.NESTING:
                raise ModelError(f"blocks are nested deeper than the limit of {limits.NESTING} levels", place)
            header = mark[3] if mark and kind == "iterate" else ""
            block = _Block(kind, header, place, [])
            stack[-1].body.append(block)
            stack.append(block)
    if len(stack) > 1:
        raise ModelError(f"this block is never closed with // end {stack[-1].kind}", stack[-1].place)
    return stack[0].body


class _Expansion:
    def __init__(self, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self.scanner = _Scanner()
        self.characters = 0

    def source(self, source: Source) -> Source:
        lines = list(self._lines(_blocks(source)))
        return Source(source.name, "\n".join(text for text, _ in lines), [(at.line, at.excerpt) for _, at in lines])

    def _lines(self, blocks: list[_Block]) -> Iterator[tuple[str, Place]]:
        for block in blocks:
            if block.kind == "exec":
                code = textwrap.dedent(_plain_spaces("\n".join(line.code for line in block.body)))
                self.interpreter.execute(code, [line.place for line in block.body] or [block.place])
            elif block.kind == "iterate":
                for _ in self.interpreter.iterate(block.code, block.place):
                    self.interpreter.spend(len(block.body), block.place)
                    yield from self._lines(block.body)
            else:
                yield self._filled(block), block.place

    def _filled(self, line: _Block) -> str:
        self._spend(len(line.code) + 1, line.place)
        parts = []
        offset = 0
        for hole in self.scanner.holes(line.code):
            place = attrs.evolve(line.place, column=hole.start() + 1)
            value = self.interpreter.text(_plain_spaces(hole["code"]), place)
            self._spend(len(value), line.place)
            parts += [line.code[offset : hole.start()], value]
            offset = hole.end()
        return "".join([*parts, line.code[offset:]])

    def _spend(self, characters: int, place: Place) -> None:
        self.characters += characters
        if self.characters > limits.TEMPLATE_CHARACTERS:
            raise ModelError(f"the template expands past the limit of {limits.TEMPLATE_CHARACTERS:,} characters", place)
