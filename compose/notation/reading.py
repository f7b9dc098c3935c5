"""Read one pattern, expression or rule from a string."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TypeVar

from compose.base.errors import ModelError, Place
from compose.base.files import clean_text
from compose.base.values import require_type
from compose.expressions.trees import Expr
from compose.graphs.sitegraph import SiteGraph
from compose.notation.lexer import Cursor, Source
from compose.notation.patterns import unedited
from compose.notation.rules import read_rules
from compose.notation.terms import TermReader
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

T = TypeVar("T")


def _read_whole(
    source: Source, read: Callable[[TermReader], T], signature: Signature | None, functions: Collection[str] = ()
) -> T:
    terms = TermReader(Cursor(source), functions)
    value = read(terms)
    terms.cursor.expect("end", "nothing more")
    if signature is not None:
        terms.check_uses(signature)
    return value


def pattern(text: str, signature: Signature | None = None) -> SiteGraph:
    """The site graph that a Kappa pattern describes, checked against `signature` if one is given.

    >>> len(pattern("A(x[1]), B(y[1])"))
    2
    """
    source = Source("<pattern>", clean_text(require_type(text, str, "a pattern")))
    return _read_whole(source, lambda terms: terms.graph(unedited(terms.agents(), "a pattern")), signature)


def expression(
    text: str, signature: Signature | None = None, functions: Collection[str] = (), place: Place | None = None
) -> Expr:
    """A Kappa expression. Errors and names point at `place`, if the text came from a file of another kind.

    >>> print(expression("2 * (k + |A()|)"))
    2 * (k + |A()|)
    """
    text = clean_text(text)
    if place is None:
        return _read_whole(Source("<expression>", text), TermReader.number, signature, functions)
    indent = " " * max(place.excerpt.find(text), 0)
    source = Source(place.file, indent + text, [(place.line, place.excerpt or text)], aligned=True)
    return _read_whole(source, TermReader.number, signature, functions)


def rule(text: str, signature: Signature | None = None, functions: Collection[str] = ()) -> Rule:
    """A one-way Kappa rule with its rate.

    >>> print(rule("'bind' A(x[.]), B(y[.]) -> A(x[1]), B(y[1]) @ k"))
    'bind' A(x[./1]), B(y[./1]) @ k
    """

    def read(terms: TermReader) -> list[Rule]:
        label = terms.cursor.accept("label")
        return read_rules(terms, label.text if label else "")

    source = Source("<rule>", clean_text(require_type(text, str, "a rule")))
    first, *others = _read_whole(source, read, signature, functions)
    if others:
        raise ModelError("a rule with <-> is two rules; write each with ->", first.place)
    return first
