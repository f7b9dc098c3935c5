"""Write a closed model as plain Kappa, in forms that KaSim 4.1.2 and its successors all read rightly."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import attrs

from compose.base import limits
from compose.base.collections import distinct
from compose.exporting.kappa.kasim_faults import blank_site, can_clash, instant_rules
from compose.exporting.kappa.names import label_text, with_plain_names
from compose.expressions.trees import (
    ONE,
    Amount,
    Apply,
    Clock,
    Count,
    Expr,
    Local,
    Name,
    Number,
    name_text,
    number_text,
    operand_text,
)
from compose.graphs.sitegraph import BoundTo
from compose.model.closing.closed import ClosedModel, copies
from compose.model.parts import Effect, Intervention, Text
from compose.rules.rule import Rule
from compose.signatures.signature import SiteType, bond_types

_NEVER_GIVE_UP_ON_A_RULE = '%def: "maxConsecutiveClash" "1000000000"'
"""After a few clashes KaSim sets a binary rate to zero, and can fail to restore it when the complex splits."""


def kappa_text(model: ClosedModel) -> str:
    """The model's text. Its counters must have only simple tests."""
    writer = _Writer(with_plain_names(model))
    sections = [
        writer.options(),
        writer.signature(),
        writer.variables(),
        writer.rules(),
        writer.inits(),
        writer.observables(),
        [writer.intervention(step) for step in writer.model.interventions if step.effects],
    ]
    return "\n\n".join(filter(None, map("\n".join, sections))) + "\n"


@attrs.frozen
class _Verbatim(Expr):
    text: str

    def __str__(self) -> str:
        return self.text


class _Writer:
    def __init__(self, model: ClosedModel) -> None:
        self.model = model
        self.has_counters = any(kind.is_counter for _, _, kind in model.signature.sites())
        self.integers = set(model.updated)
        for name, formula in model.variables.items():
            if self._can_be_integer(formula):
                self.integers.add(name)

    def real(self, formula: Expr) -> Expr:
        """KaSim's integers wrap around, and their powers are wrong, so all arithmetic is kept to reals."""
        return formula.transformed(self._real_node)

    def _real_node(self, node: Expr) -> Expr:
        match node:
            case Number(value) if math.isfinite(value):
                return _Verbatim(repr(value))
            case Count(pattern):
                return Count(pattern) if pattern else _Verbatim("|.|")
            case Apply("^" | "mod" as operator, (left, right)) if all(map(self._can_be_integer, node.operands)):
                return Apply(operator, (left, Apply("*", (_Verbatim("1.0"), right))))
        return node

    def _can_be_integer(self, formula: Expr) -> bool:
        match formula:
            case Apply("int"):
                return True
            case Apply("if" | "min" | "max", operands):
                return any(map(self._can_be_integer, operands[-2:]))
            case Apply("+" | "*" | "/" | "neg" | "mod" | "^", operands):
                return all(map(self._can_be_integer, operands))
            case Name(name):
                return name in self.integers
        return isinstance(formula, Count | Local | Clock | Amount)

    def options(self) -> Iterator[str]:
        for key in self.model.source.options:
            yield f'%def: "{key}" "{number_text(self.model.option(key) or 0)}"'
        has_unary = any(rule.unary is not None for rule in self.model.rules)
        if has_unary and not any(map(can_clash, instant_rules(self.model))):
            yield _NEVER_GIVE_UP_ON_A_RULE

    def signature(self) -> Iterator[str]:
        signature = self.model.signature
        partners = signature.partners() if signature.bonds - self._bonds_in_use() else {}
        for agent, sites in signature.agents.items():
            texts = (_site_text(site, kind, partners.get(BoundTo(agent, site), [])) for site, kind in sites.items())
            yield f"%agent: {agent}({' '.join(texts)})"
        yield from (f"%token: {token}" for token in signature.tokens)

    def _bonds_in_use(self) -> set[frozenset[BoundTo]]:
        model = self.model
        rules = [*model.rules, *(e.rule for step in model.interventions for e in step.effects if e.rule)]
        graphs = [side for rule in rules for side in (rule.left, rule.right)] + [init.graph for init in model.inits]
        return {bond for graph in graphs for bond in bond_types(graph)}

    def variables(self) -> Iterator[str]:
        return (f"%var: {name_text(name)} {self.real(formula)}" for name, formula in self.model.variables.items())

    def rules(self) -> Iterator[str]:
        """A rule that has no agent gets a label, or it could be read as the end of the line above."""
        taken = {*self.model.variables, *self.model.columns, *(rule.name for rule in self.model.rules)}
        spare = iter(distinct(["rule"] * len(self.model.rules), taken))
        for rule in self.model.rules:
            label = rule.name
            if not (label or rule.left or rule.right):
                label = next(spare)
            horizon = "" if rule.horizon is None else f" : {self.real(rule.horizon)}"
            unary = "" if rule.unary is None else f" {{{self.real(rule.unary)}{horizon}}}"
            start = f"'{label}' " if label else ""
            yield f"{start}{self._change(rule)} @ {self.real(rule.formula)}{unary}"

    def _change(self, rule: Rule) -> str:
        agents = rule.edit_text()
        if self.has_counters:
            agents = re.sub(r"([^ ]+)\(\)", self._with_a_site, agents)
        tokens = ", ".join(f"{operand_text(self.real(amount))} {token}" for token, amount in rule.tokens)
        if tokens:
            return f"{agents} | {tokens}".strip()
        return agents or "."

    def _with_a_site(self, bare: re.Match[str]) -> str:
        """In a model with counters, KaSim 4.1.2 drops from a rule each agent that has no site written."""
        return f"{bare[1]}({blank_site(bare[1], self.model.signature) or ''})"

    def inits(self) -> Iterator[str]:
        at_start = attrs.evolve(self.model, interventions=()) if self.model.updated else self.model
        for init in self.model.inits:
            amount = self.real(init.amount) if init.token else self._copies(init.amount, at_start)
            if init.token or init.graph:
                yield f"%init: {operand_text(amount)} {init.token or init.graph}"

    def _copies(self, amount: Expr, model: ClosedModel) -> Expr:
        """KaSim would round 0.07 * 100 up to 8."""
        value = model.value(amount)
        if value is not None and 0 < value < math.inf and math.ceil(value) != copies(value):
            return self.real(Number(copies(value)))
        return self.real(amount)

    def observables(self) -> Iterator[str]:
        quoted = [seen.name for seen in self.model.observables if label_text(seen.name) != seen.name]
        labels = dict(zip(quoted, distinct(map(label_text, quoted), self.model.columns), strict=True))
        for seen in self.model.observables:
            name = name_text(labels.get(seen.name, seen.name))
            yield f"%plot: {name}" if seen.formula == Name(seen.name) else f"%obs: {name} {self.real(seen.formula)}"

    def intervention(self, step: Intervention) -> str:
        alarm = "" if step.period is None else f"alarm {step.period!r} "
        effects = " ".join(f"{self._effect(effect)};" for effect in step.effects)
        return f"%mod: {alarm}{self.real(step.condition)} do {effects} repeat {self.real(step.repeat)}"

    def _effect(self, effect: Effect) -> str:
        formula = effect.formula or ONE
        if effect.rule is not None:
            return f"$APPLY {operand_text(self._copies(formula, self.model))} {self._change(effect.rule)}"
        if effect.kind == "update":
            return f"$UPDATE {name_text(effect.target)} {self.real(formula)}"
        if effect.kind == "token":
            return f"$APPLY 1.0 | ({operand_text(self.real(formula))} - |{effect.target}|) {effect.target}"
        file = self._text(effect.file)
        if effect.kind == "print":
            redirection = f" >{file}" if file else ""
            return f"$PRINT{self._text(effect.text)}{redirection}"
        return "$PLOTENTRY" if effect.kind == "plot" else f"${effect.kind.upper()}{file}"

    def _text(self, text: Text) -> str:
        parts = [f' "{part}"' if isinstance(part, str) else f" {self.real(part)}" for part in text if part != ""]
        return " .".join(parts)


def _site_text(name: str, kind: SiteType, partners: list[BoundTo]) -> str:
    if kind.is_counter and kind.bounds[1] == limits.COUNTER_MAGNITUDE:
        return f"{name}{{={kind.bounds[0]}}}"
    if not partners:
        return kind.text(name)
    links = " ".join(f"{other.site}.{other.type}" for other in partners)
    return f"{kind.text(name)}[{links}]"
