"""Signatures from `%agent`, or inferred from use."""

from __future__ import annotations

from collections.abc import Iterable

from compose.base import limits
from compose.base.errors import ModelError, Place
from compose.expressions.trees import Expr, Number
from compose.graphs.sitegraph import BoundTo, Site
from compose.notation.lexer import Token, kappa_3
from compose.notation.patterns import read_binding_type, read_state
from compose.notation.terms import TermReader
from compose.signatures.signature import Range, Signature, SiteType

GLUING_ADVICE = (
    "Files given together are read as one text. To glue modules, write a TOML assembly with [modules] and [wires]; "
    "`kappa-compose copy epidemic` gives one to start from."
)


def declare_once(declared: dict[str, Token], kind: str, name: Token) -> None:
    earlier = declared.setdefault(name.text, name)
    if earlier is name:
        return
    message = f"{kind} {name.text} is declared twice"
    if earlier.source.name != name.source.name:
        message += f", first at {earlier.place}\n{GLUING_ADVICE}"
    raise ModelError(message, name.place)


def refuse_old_states(tokens: Iterable[Token]) -> None:
    """`x~u~p` is a legal name, but where no site has a Kappa 4 link or state it is a site of Kappa 3."""
    old = None
    in_agent = False
    before = ""
    for token in tokens:
        if token.kind in ("(", ")"):
            in_agent = token.kind == "(" and before == "name"
        elif in_agent and token.kind in ("[", "{"):
            return
        elif in_agent and old is None and token.kind == "name" and "~" in token.text[1:]:
            old = token
        before = token.kind
    if old:
        raise kappa_3(f"the state in {old.text}", old, "write states as x{u p}")


class SignatureReader:
    def __init__(self, terms: TermReader) -> None:
        self.terms = terms
        self.cursor = terms.cursor
        self.agents: dict[str, dict[str, SiteType]] = {}
        self.agent_names: dict[str, Token] = {}
        self.tokens: dict[str, Token] = {}
        self.links: dict[tuple[BoundTo, BoundTo], Place] = {}

    def read_agent(self) -> None:
        name = self.cursor.expect("name", "an agent's name")
        declare_once(self.agent_names, "agent", name)
        sites = self.agents[name.text] = {}
        self.cursor.expect("(")
        while not self.cursor.accept(")"):
            site = self.cursor.expect("name", "a site or ')'")
            if site.text in sites:
                raise ModelError(f"site {site.text} appears twice in agent {name.text}", site.place)
            sites[site.text] = self._read_site(BoundTo(name.text, site.text), site.place)
            self.cursor.accept(",")

    def read_token(self) -> None:
        declare_once(self.tokens, "token", self.cursor.expect("name", "a token's name"))

    def _read_site(self, end: BoundTo, place: Place) -> SiteType:
        kind = SiteType()
        brackets = ["[", "{"]
        while opened := self.cursor.accept(*brackets):
            brackets.remove(opened.kind)
            if opened.kind == "{":
                kind = self._read_range(place) if self.cursor.accept("=") else self._read_states(end)
                continue
            while not self.cursor.accept("]"):
                where = self.cursor.token.place
                self.links[end, read_binding_type(self.cursor)] = where
                self.cursor.accept(",")
        return kind

    def _read_states(self, end: BoundTo) -> SiteType:
        states: dict[str, None] = {}
        while not (states and self.cursor.accept("}")):
            token = self.cursor.token
            state = read_state(self.cursor)
            if state in states:
                raise ModelError(f"state {state} appears twice at site {end.site} of {end.type}", token.place)
            states[state] = None
            self.cursor.accept(",")
        return SiteType(states)

    def _read_range(self, place: Place) -> SiteType:
        low = self.terms.arithmetic()
        high: Expr = Number(limits.COUNTER_MAGNITUDE)
        if self.cursor.accept("/"):
            self.cursor.expect("+", "+= and the counter's maximum")
            self.cursor.expect("=")
            high = self.terms.arithmetic()
        self.cursor.expect("}")
        return SiteType(ranges=(Range(low, high, place=place),))

    def signature(self) -> Signature:
        """The declared or inferred signature, once it is seen to type every pattern that was read."""
        declared = bool(self.agents or self.tokens)
        signature = Signature(self.agents, tokens=tuple(self.tokens)) if declared else self._inferred()
        self.terms.check_uses(signature)
        if not self.links:
            return signature.allowing(graph for graph, _ in self.terms.graphs_used)
        for (end, other), place in self.links.items():
            signature.check_site(end.type, Site(end.site, other), place)
            if (other, end) not in self.links:
                raise ModelError(f"site {other.site} of {other.type} must also list {end.site}.{end.type}", place)
        signature = Signature(signature.agents, frozenset(map(frozenset, self.links)), signature.tokens)
        for graph, token in self.terms.graphs_used:
            signature.check(graph, token.place)
        return signature

    def _inferred(self) -> Signature:
        states: dict[str, dict[str, dict[str, None]]] = {}
        for agent in self.terms.agents_used:
            sites = states.setdefault(agent.type, {})
            for site in agent.sites.values():
                if site.is_counter:
                    raise ModelError(f"counter {site.name} needs its range declared with %agent", site.token.place)
                sites.setdefault(site.name, {}).update({use.state: None for use in site.uses() if use.state})
                if isinstance(site.link, BoundTo):
                    states.setdefault(site.link.type, {}).setdefault(site.link.site, {})
        agents = {
            agent: {s: SiteType(seen, defaults=()) for s, seen in sites.items()} for agent, sites in states.items()
        }
        return Signature(agents, tokens=tuple(dict.fromkeys(token.text for token in self.terms.tokens_used)))
