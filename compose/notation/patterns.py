"""Read patterns as written, and make site graphs of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.trees import Read
from compose.graphs.sitegraph import ANY_VALUE, BOUND, FREE, Agent, Bond, BoundTo, Interval, Site, SiteGraph, Stub
from compose.notation.lexer import Cursor, Token

WILD = "#"
WrittenLink = Stub | BoundTo | int | str | None


@attrs.define
class WrittenSite:
    """A site with all that may be written on it. A link is a stub, a binding type, a bond's number or `WILD`."""

    token: Token
    link: WrittenLink = None
    new_link: WrittenLink = None
    state: str | None = None
    new_state: str | None = None
    test: Interval | None = None
    variable: str | None = None
    step: int | None = None

    @property
    def name(self) -> str:
        return self.token.text

    @property
    def is_counter(self) -> bool:
        return (self.test, self.variable, self.step) != (None, None, None)

    @property
    def is_edited(self) -> bool:
        return (self.new_link, self.new_state) != (None, None)

    def uses(self) -> Iterator[Site]:
        """What a signature must allow for this to be well typed."""
        link: Stub | BoundTo | None
        if isinstance(self.link, Stub | BoundTo):
            link = self.link
        elif self.link in (None, WILD):
            link = None
        else:
            link = BOUND
        state = None if self.state == WILD else self.state
        yield Site(self.name, link, state, ANY_VALUE if self.is_counter else None)
        if self.is_edited:
            yield Site(self.name, None if self.new_link is None else BOUND, self.new_state)


@attrs.define
class WrittenAgent:
    """`sign` is "+" for an agent that edit notation creates, and "-" for one that it deletes.

    `prefix` is what stands before a colon: a role, or an identifier of KaSim's.
    """

    token: Token
    sites: dict[str, WrittenSite]
    sign: str = ""
    prefix: Token | None = None

    @property
    def type(self) -> str:
        return self.token.text


def at_agent(cursor: Cursor) -> bool:
    """An agent may follow a prefix, as in `target:A()`."""
    ahead = 3 if cursor.at("name") and cursor.peek().kind == ":" else 1
    return cursor.at(".") or (cursor.at("name") and cursor.peek(ahead).kind == "(")


def read_agents(cursor: Cursor) -> list[WrittenAgent | None]:
    """A pattern, with `None` for each `.`."""
    agents = [_read_agent(cursor)]
    while cursor.accept(",", "\\") or (cursor.token.after_backslash and at_agent(cursor)):
        agents.append(_read_agent(cursor))
    return agents


def _read_agent(cursor: Cursor) -> WrittenAgent | None:
    if cursor.accept("."):
        return None
    name = cursor.expect("name", "an agent")
    prefix = None
    if cursor.accept(":"):
        prefix = name
        name = cursor.expect("name", "an agent")
    cursor.expect("(", f"'(' after agent {name.text}")
    agent = WrittenAgent(name, {}, prefix=prefix)
    while not cursor.accept(")"):
        site = _read_site(cursor)
        if agent.sites.setdefault(site.name, site) is not site:
            raise ModelError(f"site {site.name} appears twice in agent {agent.type}", site.token.place)
        cursor.accept(",")
    if sign := cursor.accept("+", "-"):
        agent.sign = sign.kind
    return agent


def _read_site(cursor: Cursor) -> WrittenSite:
    site = WrittenSite(cursor.expect("name", "a site or ')'"))
    brackets = ["[", "{"]
    while opened := cursor.accept(*brackets):
        brackets.remove(opened.kind)
        if opened.kind == "[":
            _read_link(cursor, site)
        elif cursor.at("=", ">", "<", "+", "-"):
            _read_counter(cursor, site)
        else:
            site.state = WILD if cursor.accept(WILD) else read_state(cursor)
            site.new_state = read_state(cursor) if cursor.accept("/") else None
            cursor.expect("}")
    return site


def read_state(cursor: Cursor) -> str:
    return cursor.expect("name", "a state, which is a name that starts with a letter").text


def read_binding_type(cursor: Cursor) -> BoundTo:
    site = cursor.expect("name", "a link: '.', '_', '#', a number or site.Agent").text
    cursor.expect(".", f"'.' and the agent that has site {site}")
    return BoundTo(cursor.expect("name", "an agent's name").text, site)


def _read_link(cursor: Cursor, site: WrittenSite) -> None:
    if mark := cursor.accept(".", "_", WILD):
        site.link = WILD if mark.kind == WILD else Stub(mark.kind)
    else:
        site.link = _read_integer(cursor) if cursor.at("number") else read_binding_type(cursor)
    if cursor.accept("/"):
        site.new_link = FREE if cursor.accept(".") else _read_integer(cursor, "'.' or a bond's number")
    cursor.expect("]")


def _read_integer(cursor: Cursor, wanted: str = "a whole number") -> int:
    if not (cursor.at("number") and cursor.token.text.isdigit()):
        raise cursor.unexpected(wanted)
    token = cursor.advance()
    if float(token.text) > limits.COUNTER_MAGNITUDE:
        raise ModelError(f"this number is past the limit of {limits.COUNTER_MAGNITUDE:,}", token.place)
    return int(float(token.text))


def _read_signed(cursor: Cursor) -> int:
    return -_read_integer(cursor) if cursor.accept("-") else _read_integer(cursor)


def _read_counter(cursor: Cursor, site: WrittenSite) -> None:
    while sign := cursor.accept("=", ">", "<"):
        if sign.kind != "=":
            cursor.expect("=")
        elif name := cursor.accept("name"):
            site.variable = name.text
            continue
        value = _read_signed(cursor)
        low, high = site.test or ANY_VALUE
        if sign.kind in ("=", ">"):
            low = max(low, value)
        if sign.kind in ("=", "<"):
            high = min(high, value)
        site.test = low, high
    if not site.is_counter or cursor.accept("/"):
        if not cursor.at("+", "-"):
            raise cursor.unexpected("a step, such as += 1")
        direction = 1 if cursor.advance().kind == "+" else -1
        cursor.expect("=")
        site.step = direction * _read_signed(cursor)
    cursor.expect("}")


def site_graph(agents: Sequence[WrittenAgent]) -> SiteGraph:
    """The tests of these agents, with bond numbers resolved."""
    ends: dict[int, list[tuple[Bond, Token]]] = {}
    for position, agent in enumerate(agents):
        for site in agent.sites.values():
            if isinstance(site.link, int):
                ends.setdefault(site.link, []).append((Bond(position, site.name), site.token))
    partner: dict[Bond, Bond] = {}
    for number, found in ends.items():
        if len(found) != 2:
            count = "only one end" if len(found) == 1 else f"{len(found)} ends"
            raise ModelError(f"bond {number} has {count}; it needs exactly two", found[-1][1].place)
        (one, _), (other, _) = found
        partner[one] = other
        partner[other] = one

    def resolved(position: int, site: WrittenSite) -> Site:
        link = site.link if isinstance(site.link, Stub | BoundTo) else partner.get(Bond(position, site.name))
        return Site(site.name, link, None if site.state == WILD else site.state, site.test)

    return SiteGraph.unchecked(
        Agent.unchecked(agent.type, (resolved(position, site) for site in agent.sites.values()))
        for position, agent in enumerate(agents)
    )


def counter_reads(agents: Sequence[WrittenAgent]) -> tuple[Read, ...]:
    reads: dict[str, Read] = {}
    for position, agent in enumerate(agents):
        for site in agent.sites.values():
            if site.variable in reads:
                raise ModelError(f"{site.variable} names two counters", site.token.place)
            if site.variable is not None:
                reads[site.variable] = Read(site.variable, position, site.name)
    return tuple(reads.values())


def unedited(agents: Sequence[WrittenAgent | None], context: str) -> list[WrittenAgent]:
    """The agents of a pattern in which no change may be written."""
    present = [agent for agent in agents if agent is not None]
    for agent in present:
        edited = [site.token for site in agent.sites.values() if site.is_edited or site.step is not None]
        if agent.sign or edited:
            culprit = edited[0] if edited else agent.token
            raise ModelError(f"{context} cannot change an agent", culprit.place)
    return present


def refuse_prefixes(agents: Sequence[WrittenAgent | None]) -> None:
    for agent in agents:
        if agent is not None and agent.prefix is not None:
            raise ModelError(
                f"{agent.prefix.text}: has no meaning here; a role stands only in a rule of an event, or after %on",
                agent.prefix.place,
            )


def check_creatable(agent: WrittenAgent) -> None:
    for site in agent.sites.values():
        vague = site.link in (BOUND, WILD) or isinstance(site.link, BoundTo) or site.state == WILD
        inexact = site.is_counter and (site.test is None or site.test[0] != site.test[1] or site.variable is not None)
        if vague or inexact or site.is_edited or site.step is not None:
            raise ModelError(
                f"a new {agent.type} needs one definite value at site {site.name}, not a wildcard, test or change",
                site.token.place,
            )
