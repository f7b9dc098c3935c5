"""Read expressions and the patterns in them, noting every agent, token and bond for the signature to check."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from compose.base.errors import ModelError, Place, suggestion
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import (
    CLOCKS,
    COMPARISONS,
    FUNCTIONS,
    Amount,
    Apply,
    Call,
    Clock,
    Count,
    Expr,
    Name,
    Number,
    is_condition,
    negated,
)
from compose.graphs.sitegraph import SiteGraph
from compose.notation.lexer import Cursor, Token, kappa_3
from compose.notation.patterns import WrittenAgent, counter_reads, read_agents, refuse_prefixes, site_graph, unedited
from compose.signatures.signature import Signature

_ARITY = {**{f"[{name}]": 1 for name in FUNCTIONS}, "[max]": 2, "[min]": 2}
_PRIMITIVES = (*_ARITY, *(f"[{name}]" for name in (*CLOCKS, "pi", "true", "false", "not", "mod", "?", ":")))
_BINDING = {"||": 1, "&&": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "[mod]": 6, "^": 7}
_ARITHMETIC = _BINDING["+"]
_COMPARISON = _BINDING["="]
_CHAINED = ("+", "*", "&&", "||")
_TOO_LARGE = "this number is too large: the limit is about 1.8e308, and infinity is written inf"


class TermReader:
    """`functions` are the names that `name(…)` may call. For a name among `counters`, `|x|` means `x`."""

    def __init__(self, cursor: Cursor, functions: Collection[str] = ()) -> None:
        self.cursor = cursor
        self.functions = functions
        self.counters: Collection[str] = ()
        self.agents_used: list[WrittenAgent] = []
        self.tokens_used: list[Token] = []
        self.graphs_used: list[tuple[SiteGraph, Token]] = []

    def agents(self, with_prefixes: bool = False) -> list[WrittenAgent | None]:
        agents = read_agents(self.cursor)
        if not with_prefixes:
            refuse_prefixes(agents)
        self.agents_used += filter(None, agents)
        return agents

    def graph(self, agents: list[WrittenAgent]) -> SiteGraph:
        graph = site_graph(agents)
        if agents:
            self.graphs_used.append((graph, agents[0].token))
        return graph

    def token_name(self) -> str:
        self.tokens_used.append(self.cursor.expect("name", "a token's name"))
        return self.tokens_used[-1].text

    def check_uses(self, signature: Signature) -> None:
        """Report the first agent, site, state or token that the signature lacks, at its own place."""
        for agent in self.agents_used:
            _placed(agent.token, signature.check_agent, agent.type)
            for site in agent.sites.values():
                for use in site.uses():
                    _placed(site.token, signature.check_site, agent.type, use)
        for token in self.tokens_used:
            _placed(token, signature.check_token, token.text)

    def number(self) -> Expr:
        return self._checked(self._expression, condition=False)

    def condition(self) -> Expr:
        return self._checked(self._expression, condition=True)

    def arithmetic(self) -> Expr:
        """A number that stops before any comparison."""
        return self._checked(lambda: self._binary(_ARITHMETIC), condition=False)

    def small_number(self) -> Expr:
        return self._checked(self._small, condition=False)

    def _checked(self, read: Callable[[], Expr], condition: bool) -> Expr:
        first = self.cursor.token
        try:
            return _typed(read(), condition, first)
        except ModelError as error:
            error.place = error.place or first.place
            raise

    def _expression(self) -> Expr:
        first = self.cursor.token
        value = self._binary(1)
        while self.cursor.accept("[?]"):
            with self.cursor.nested():
                chosen = self.number()
            self.cursor.expect("[:]")
            value = Apply("if", (_typed(value, True, first), chosen, self.small_number()))
        return value

    def _binary(self, least: int) -> Expr:
        first = self.cursor.token
        value = self._small()
        while (binding := self._binding()) >= least:
            operator = _operator(self.cursor.token)
            operands = [_typed(value, _joins_conditions(binding), first)]
            while self._binding() and _operator(self.cursor.token) == operator:
                operands.append(self._right_operand(binding))
                if operator not in _CHAINED:
                    break
            value = _within_range(Apply(operator, tuple(operands)), first)
        return value

    def _right_operand(self, binding: int) -> Expr:
        sign = self.cursor.advance()
        if sign.kind in ("<", ">") and self.cursor.at("="):
            raise ModelError(f"Kappa has no {sign.kind}= between numbers; write [not] (…) instead", sign.place)
        first = self.cursor.token
        is_right_associative = sign.kind == "^"
        least = binding if is_right_associative else binding + 1
        with self.cursor.nested():
            operand = _typed(self._binary(least), _joins_conditions(binding), first)
        return Apply("neg", (operand,)) if sign.kind == "-" else operand

    def _binding(self) -> int:
        ends_lower_bound = self.cursor.at("/") and self.cursor.peek(2).kind == "=" and self.cursor.peek().kind in "+-"
        return 0 if ends_lower_bound else _BINDING.get(self.cursor.token.kind, 0)

    def _small(self) -> Expr:
        cursor = self.cursor
        if number := cursor.accept("number", "inf", "INF"):
            if number.kind == "number" and math.isinf(float(number.text)):
                raise ModelError(_TOO_LARGE, number.place)
            return Number(float(number.text))
        if name := cursor.accept("name", "label"):
            if name.text in self.functions and cursor.at("("):
                return self._call(name)
            return Name(name.text, name.place)
        if cursor.accept("|"):
            return self._between_bars()
        with cursor.nested():
            if cursor.accept("("):
                value = self._expression()
                cursor.expect(")")
                return value
            return negated(self.small_number()) if cursor.accept("-") else self._primitive()

    def _primitive(self) -> Expr:
        token = self.cursor.token
        word = token.kind[1:-1]
        if token.kind == "[inf]":
            raise kappa_3("[inf]", token, "write inf")
        if word and token.kind[0] == "[" and token.kind not in _PRIMITIVES:
            raise ModelError(f"{token.kind} is not part of Kappa{suggestion(token.kind, _PRIMITIVES)}", token.place)
        if token.kind not in _PRIMITIVES or word in ("mod", "?", ":"):
            raise self.cursor.unexpected("a number, a variable or |pattern|")
        self.cursor.advance()
        if word == "not":
            return Apply("not", (self._checked(self._small, condition=True),))
        if word in CLOCKS:
            return Clock(word)
        if word == "pi":
            return Number(math.pi)
        operands = [self.small_number() for _ in range(_ARITY.get(token.kind, 0))]
        return _within_range(Apply(word, tuple(operands)), token)

    def _call(self, name: Token) -> Expr:
        self.cursor.expect("(")
        with self.cursor.nested():
            arguments = [self.number()]
            while self.cursor.accept(","):
                arguments.append(self.number())
        self.cursor.expect(")")
        return Call(name.text, tuple(arguments), name.place)

    def _between_bars(self) -> Expr:
        value: Expr
        if self.cursor.at("name") and self.cursor.peek().kind == "|":
            is_counter = self.cursor.token.text in self.counters
            value = Name(self.cursor.advance().text) if is_counter else Amount(self.token_name())
        else:
            agents = unedited(self.agents(), "a pattern that is counted")
            value = Count(self.graph(agents), counter_reads(agents))
        self.cursor.expect("|", "'|' to close the pattern")
        return value


def _joins_conditions(binding: int) -> bool:
    return binding < _COMPARISON


def _operator(token: Token) -> str:
    return {"-": "+", "[mod]": "mod"}.get(token.kind, token.kind)


def _within_range(value: Apply, first: Token) -> Apply:
    """Numbers alone that overflow, as in 9^9^9^9, would pass for an infinite rate. 1/0 is a true infinity."""
    if is_constant(value, {}) and math.isinf(evaluate_with(value, {})):
        operands = [evaluate_with(operand, {}) for operand in value.operands]
        is_pole = 0 in operands and value.operator != "+"
        if all(map(math.isfinite, operands)) and not is_pole:
            raise ModelError(_TOO_LARGE, first.place)
    return value


def _typed(value: Expr, condition: bool, first: Token) -> Expr:
    if is_condition(value) == condition:
        return value
    if condition:
        raise ModelError("expected a condition, such as x > 0, but found a number", first.place)
    raise ModelError("a condition is not a number; write condition [?] 1 [:] 0", first.place)


def _placed(token: Token, check: Callable[..., None], *arguments: object) -> None:
    """Places are costly to work out for every site of a large file, so do it only on failure."""
    try:
        check(*arguments)
    except ModelError as error:
        place: Place = token.place
        raise ModelError(error.message, place) from None
