"""Whether ports agree, and how they differ."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from compose.base.errors import GluingError
from compose.base.wording import side_by_side
from compose.expressions.trees import Number
from compose.model.model import Wiring
from compose.model.parts import Note
from compose.model.ports import Port
from compose.signatures.signature import Signature, SiteType

End = tuple[str, Port, Signature]


def differences(one: Signature, other: Signature, names: tuple[str, str]) -> Iterator[str]:
    """How two feet differ. Counter bounds that read parameters can only be compared on closing."""
    for ours, theirs, name in ((one, other, names[0]), (other, one, names[1])):
        yield from (f"only {name} has agent {agent}" for agent in ours.agents if agent not in theirs.agents)
        yield from (f"only {name} has token {token}" for token in ours.tokens if token not in theirs.tokens)
        for agent, site, _ in ours.sites():
            if agent in theirs.agents and site not in theirs.agents[agent]:
                yield f"only {name} has site {site} of agent {agent}"
    for agent, site, kind in one.sites():
        if site in other.agents.get(agent, ()):
            yield from _site_differences(f"site {site} of agent {agent}", kind, other.agents[agent][site], names)


def _site_differences(subject: str, one: SiteType, other: SiteType, names: tuple[str, str]) -> Iterator[str]:
    if one.is_counter != other.is_counter:
        owner = names[0] if one.is_counter else names[1]
        yield f"only {owner} has a counter at {subject}"
        return
    for ours, theirs, name in ((one, other, names[0]), (other, one, names[1])):
        yield from (
            f"only {name} has state {state} at {subject}" for state in ours.states if state not in theirs.states
        )
    for first, second in zip(one.ranges[:1], other.ranges[:1], strict=True):
        ends = ((first.low, second.low), (first.high, second.high))
        if any(isinstance(a, Number) and isinstance(b, Number) and a != b for a, b in ends):
            yield f"the counter ranges differ at {subject}"


def within(foot: Signature, other: Signature) -> Signature:
    """The agents, sites and tokens of `foot` that `other` names too."""
    agents = {
        agent: {site: kind for site, kind in sites.items() if site in other.agents[agent]}
        for agent, sites in foot.agents.items()
        if agent in other.agents
    }
    return Signature(agents, tokens=tuple(token for token in foot.tokens if token in other.tokens))


def _marking_partial(name: str) -> str:
    return f'add partial = ["{name}"] to the assembly or to glue(…)'


def _own_sites_hint(end: End, other: End) -> str:
    """For a port that lists sites which the other module lacks altogether."""
    (name, port, _), (_, theirs, signature) = end, other
    sites = [
        key[2]
        for key in port.leg
        if key[0] == "site" and key not in theirs.leg and ("agent", key[1]) in theirs.leg
        if key[2] not in signature.agents[theirs.leg["agent", key[1]][1]]
    ]
    if not sites:
        return ""
    return (
        f"\nA port lists only what is shared, and a module's own sites stay out of it: take {', '.join(sites[:6])} out "
        f"of {name}. If that leaves it with less than the other port, {_marking_partial(name)}."
    )


def _check_port(wire: str, whole: End, end: End, partial: bool) -> None:
    names = whole[0], end[0]
    full, own = (port.foot(signature) for _, port, signature in (whole, end))
    expected = within(full, own) if partial else full
    found = list(differences(expected, own, names))
    if not found:
        return
    advice = "Make the two ports alike, or rename one module's names to the other's."
    for name, small, large in ((names[1], own, full), (names[0], full, own)):
        if not partial and not any(differences(within(large, small), small, names)):
            advice = f"Make the two ports alike or, if {name} needs only part of the wire, {_marking_partial(name)}."
    if partial:
        advice += _own_sites_hint(end, whole)
    else:
        smaller, larger = sorted([end, whole], key=lambda each: len(each[1].leg))
        advice += _own_sites_hint(smaller, larger) or _own_sites_hint(larger, smaller)
    shown = side_by_side([(name, port.text(signature)) for name, port, signature in (whole, end)])
    raise GluingError(
        f"cannot glue {names[0]} to {names[1]} on wire '{wire}': {'; '.join(found[:6])}.\n{shown}\n{advice}",
        end[1].place,
    )


def _check_overlap(wire: str, one: End, other: End) -> None:
    """Where every port asks only for what it names, the wire has all that they name."""
    ours, theirs = (port.foot(signature) for _, port, signature in (one, other))
    if found := list(differences(within(ours, theirs), within(theirs, ours), (one[0], other[0]))):
        raise GluingError(
            f"cannot glue {one[0]} to {other[0]} on wire '{wire}': {'; '.join(found[:6])}", other[1].place
        )


def check_wire(wiring: Wiring, wire: str) -> list[Note]:
    """Refuse a wire whose ports differ, and warn of a parameter that only some of them list."""
    ends = [(f"{m}.{p}", wiring.modules[m].ports[p], wiring.modules[m].signature) for m, p in wiring.wires[wire]]
    lesser = {".".join(end) for end in wiring.partial}
    self_declared = {name for name, port, _ in ends if port.is_partial}
    lesser |= self_declared
    whole = next((end for end in ends if end[0] not in lesser), None)
    if whole is not None:
        for end in ends:
            _check_port(wire, whole, end, end[0] in lesser)
    elif self_declared:
        for one, other in itertools.combinations(ends, 2):
            _check_overlap(wire, one, other)
    else:
        raise GluingError(f"every port on wire '{wire}' is partial; one must have all that the wire shares")
    listed = {
        key: name for name, port, _ in ends for key in port.leg if key[0] == "variable" and key not in port.implicit
    }
    return [
        Note(f"{owner} lists parameter {key[1]} but {name} does not, so that module keeps its own", port.place)
        for (module, _), (name, port, _) in zip(wiring.wires[wire], ends, strict=True)
        for key, owner in listed.items()
        if key not in port.leg and key[1] in wiring.modules[module].variables
    ]
