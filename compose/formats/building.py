"""Build a module in Python, with no files."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from compose.base.errors import ModelError
from compose.base.files import clean_text
from compose.base.values import wrong_value
from compose.expressions.symbolic import as_expression
from compose.expressions.trees import name_text
from compose.formats.kappa.reader import read_kappa
from compose.graphs.sitegraph import SiteGraph
from compose.model.model import Model
from compose.notation.lexer import Source
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.rules.validity import check_rule
from compose.signatures.signature import Signature


def module(
    name: str,
    *,
    agents: Iterable[str] | Signature = (),
    tokens: Iterable[str] = (),
    rules: Mapping[str, str | Rule | tuple[str, Any]] | None = None,
    parameters: Mapping[str, Any] | None = None,
    open: Iterable[str] = (),
    init: Mapping[str | SiteGraph, Any] | None = None,
    observe: Mapping[str, Any] | None = None,
    interventions: Iterable[str] = (),
    ports: Mapping[str, str] | None = None,
    events: Iterable[str] = (),
    riders: Iterable[str | Rider] = (),
) -> Model:
    """A module from its pieces, each in Kappa's notation. A number or a sympy expression can stand for any formula.

    A rule is text with its rate, a pair of text and a rate, or a `Rule`. `init` maps patterns and tokens to amounts.
    `agents` may be a whole `Signature`, whose bonds are then the only ones allowed. `events` and `riders` hold what
    would follow `%event:` and `%on:`.

    >>> import sympy
    >>> decay = module("decay", agents=["A()"], rules={"die": ("A()-", 2 * sympy.Symbol("k"))}, init={"A()": 10})
    >>> decay.rules[0].rate, decay.open_names
    (2*k, ['k'])
    """
    signature = None
    if isinstance(agents, Signature):
        signature = agents
        agents = [signature.agent_text(agent) for agent in signature.agents]
        tokens = [*signature.tokens, *_items(tokens)]
    events = list(_items(events))
    statements = [
        *(("agents", f"%agent: {agent}") for agent in _items(agents)),
        *(("tokens", f"%token: {token}") for token in _items(tokens)),
        *(("open", f"%open: {opened}") for opened in _items(open)),
        *((f"parameter {key}", f"%var: {_label(key)} {_text(value)}") for key, value in (parameters or {}).items()),
        *((f"rule {key}", f"'{key}' {_rule_text(rule, bool(events))}") for key, rule in (rules or {}).items()),
        *(("init", f"%init: ({_text(amount)}) {pattern}") for pattern, amount in (init or {}).items()),
        *((f"observable {key}", f"%obs: {_label(key)} {_text(value)}") for key, value in (observe or {}).items()),
        *(("interventions", f"%mod: {text}") for text in _items(interventions)),
        *(("events", f"%event: {event}") for event in events),
        *(("riders", str(rider) if isinstance(rider, Rider) else f"%on: {rider}") for rider in _items(riders)),
        *((f"port {key}", f"%port: {key} {shared}") for key, shared in (ports or {}).items()),
    ]
    sources = [Source(f"<{name}: {part}>", clean_text(text)) for part, text in statements]
    model = read_kappa(sources or [Source(f"<{name}>", "")], name)
    if signature is None:
        return model
    return attrs.evolve(model, signature=attrs.evolve(model.signature, bonds=signature.bonds))


def _items(values: Iterable[Any]) -> Iterable[Any]:
    return [values] if isinstance(values, str) else values


def _label(name: str) -> str:
    if "'" in name or "\n" in name:
        raise ModelError(f"{name!r} cannot be a name: it holds a quotation mark or a line break")
    return name_text(name)


def _text(formula: Any) -> str:
    return formula if isinstance(formula, str) else str(as_expression(formula))


def _rule_text(rule: str | Rule | tuple[str, Any], with_roles: bool) -> str:
    if isinstance(rule, str):
        return rule
    if isinstance(rule, tuple) and len(rule) == 2 and isinstance(rule[0], str):
        return f"{rule[0]} @ {_text(rule[1])}"
    if not isinstance(rule, Rule):
        raise wrong_value("a rule", "text, a pair of text and a rate, or a Rule such as Rule(span, rate)", rule)
    check_rule(rule)
    return attrs.evolve(rule, name="").text(with_roles)
