"""Read `%mod` statements."""

from __future__ import annotations

import math

from compose.base.errors import ModelError, suggestion
from compose.expressions.trees import FALSE, ONE, TIME, TRUE, ZERO, Amount, Apply, Expr
from compose.model.parts import Effect, Intervention, Note, Text
from compose.notation.lexer import Token, kappa_3
from compose.notation.patterns import unedited
from compose.notation.rules import build_rule, read_changes
from compose.notation.terms import TermReader
from compose.rules.rule import Rule

_TRACING = ("$TRACK", "$DIN", "$SPECIES_OF")
_EFFECTS = ("$ADD", "$DEL", "$APPLY", "$UPDATE", "$STOP", "$SNAPSHOT", "$PRINT", "$PRINTF", "$PLOTENTRY", *_TRACING)
_END_OF_EFFECT = (";", ")", "repeat", "end")
_DEPTH_CHANGE = {"(": 1, ")": -1}


class InterventionReader:
    def __init__(self, terms: TermReader, notes: list[Note]) -> None:
        self.terms = terms
        self.cursor = terms.cursor
        self.notes = notes

    def read(self, start: Token) -> Intervention:
        cursor = self.cursor
        if cursor.at("repeat"):
            raise kappa_3("repeat … until", cursor.token, "write CONDITION do EFFECT; repeat CONDITION")
        period = self._period() if cursor.accept("alarm") else None
        condition = None if cursor.at("do") else self.terms.condition()
        cursor.expect("do")
        effects = self._effects()
        repeat = self.terms.condition() if cursor.accept("repeat") else None
        if condition is None:
            condition = Apply(">", (TIME, ZERO)) if period and repeat is None else TRUE
        if period is None and any(map(_equates_time, condition.walk())):
            raise ModelError("[T] = … is never met between events; write alarm PERIOD, or [T] > …", start.place)
        return Intervention(tuple(effects), condition, repeat or FALSE, period, place=start.place)

    def _period(self) -> float:
        token = self.cursor.expect("number", "the alarm's period, as a number")
        if not 0 < float(token.text) < math.inf:
            raise ModelError("an alarm's period must be positive and finite", token.place)
        return float(token.text)

    def _effects(self, bracketed: bool = False) -> list[Effect]:
        cursor = self.cursor
        if cursor.accept("("):
            with cursor.nested():
                inner = self._effects(bracketed=True)
            cursor.expect(")")
            cursor.accept(";")
            return inner
        effects: list[Effect] = []
        while True:
            effects += self._effect()
            if cursor.token.text == "until":
                raise kappa_3("repeat … until", cursor.token, "write CONDITION do EFFECT; repeat CONDITION")
            if not (cursor.at("repeat") or (bracketed and cursor.at(")"))):
                cursor.expect(";", "';' after the effect")
            if not (cursor.token.kind.startswith("$") or (cursor.at("name") and cursor.peek().kind == "<-")):
                return effects

    def _effect(self) -> list[Effect]:
        cursor = self.cursor
        terms = self.terms
        token = cursor.token
        if cursor.at("name") and cursor.peek().kind == "<-":
            target = terms.token_name()
            cursor.advance()
            return [Effect("token", terms.number(), target=target, place=token.place)]
        self._check_effect_name(token)
        cursor.advance()
        if token.kind in _TRACING:
            self._skip(token)
            return []
        if token.kind in ("$ADD", "$DEL", "$APPLY"):
            return [self._application(token)]
        if token.kind == "$UPDATE":
            name = cursor.accept("label") or cursor.expect("name", "a variable")
            return [Effect("update", terms.number(), target=name.text, place=name.place)]
        if token.kind == "$PLOTENTRY":
            return [Effect("plot", place=token.place)]
        text = self._text()
        if token.kind in ("$PRINT", "$PRINTF"):
            file = self._text() if cursor.accept(">") else ()
            return [Effect("print", text=text, file=file, place=token.place)]
        cursor.accept("[true]", "[false]")
        return [Effect(token.kind[1:].lower(), file=text, place=token.place)]

    def _check_effect_name(self, token: Token) -> None:
        if token.kind == "$FLUX":
            raise kappa_3("$FLUX", token, "it is now $DIN")
        if not token.kind.startswith("$"):
            raise self.cursor.unexpected("an effect, such as $ADD or $UPDATE")
        if token.kind not in _EFFECTS:
            raise ModelError(f"there is no effect {token.kind}{suggestion(token.kind, _EFFECTS)}", token.place)

    def _application(self, token: Token) -> Effect:
        times = self.terms.number()
        if token.kind == "$APPLY":
            rule, *reverse = read_changes(self.terms)
            if reverse:
                raise ModelError("$APPLY takes a one-way rule", token.place)
            assignment = _as_assignment(rule)
            if assignment is not None and times == ONE:
                return assignment
        else:
            agents = unedited(self.terms.agents(), token.kind)
            pairs = [(None, agent) if token.kind == "$ADD" else (agent, None) for agent in agents]
            rule = build_rule(self.terms, list(pairs), [], token)
        return Effect("apply", times, rule, place=token.place)

    def _skip(self, token: Token) -> None:
        self.notes.append(
            Note(f"{token.kind} is skipped: it only records, and the run is the same without it", token.place)
        )
        depth = 0
        while not (self.cursor.at("end", "stray") or (depth == 0 and self.cursor.at(*_END_OF_EFFECT))):
            depth += _DEPTH_CHANGE.get(self.cursor.advance().kind, 0)

    def _text(self) -> Text:
        if self.cursor.at(*_END_OF_EFFECT, ">", "[true]", "[false]"):
            return ()
        parts = self._text_part()
        while self.cursor.accept("."):
            parts += self._text_part()
        return tuple(parts)

    def _text_part(self) -> list[str | Expr]:
        cursor = self.cursor
        if string := cursor.accept("string"):
            return [string.text]
        if cursor.at("(") and self._brackets_hold_text():
            cursor.advance()
            with cursor.nested():
                parts = list(self._text())
            cursor.expect(")")
            return parts
        return [self.terms.arithmetic()]

    def _brackets_hold_text(self) -> bool:
        depth = ahead = 0
        while (kind := self.cursor.peek(ahead).kind) not in ("end", "stray"):
            depth += _DEPTH_CHANGE.get(kind, 0)
            if depth == 0 or kind == "string" or (kind == "." and depth == 1):
                return depth > 0
            ahead += 1
        return False


def _equates_time(node: Expr) -> bool:
    return isinstance(node, Apply) and node.operator == "=" and TIME in node.operands


def _as_assignment(rule: Rule) -> Effect | None:
    """KaSim defines `t <- x` as the rule `| (x - |t|) t`, and its older versions read only that."""
    match rule.tokens:
        case [(token, Apply("+", (*terms, Apply("neg", (Amount(same),)))))] if same == token:
            if not (rule.left or rule.right):
                value = Apply("+", tuple(terms)) if len(terms) > 1 else terms[0]
                return Effect("token", value, target=token, place=rule.place)
    return None
