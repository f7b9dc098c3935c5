"""Whether one module can stand in for another, and how the two differ."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping

import attrs

from compose.algebra.compare.events import without_unused_events
from compose.algebra.compare.facts import intervention_facts, normal_form, overlay_with_roles
from compose.base.collections import distinct
from compose.base.errors import UsageError
from compose.base.wording import counted, first_few
from compose.expressions.trees import ONE, number_text
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import SiteGraph
from compose.model.interventions.order_conflicts import ranks
from compose.model.model import Model
from compose.model.port_agreement import differences, within
from compose.model.values import known_value, known_values, parameters
from compose.rules.rule import Rule
from compose.signatures.renaming import Key

_RULES_SHOWN = 4


@attrs.frozen
class Comparison:
    """True if `new` can stand in for `old`. `obstacles` says why not, and `changes` lists the other differences.

    `remarks` are on what matters only once something rides on an event.
    """

    old: str
    new: str
    obstacles: tuple[str, ...]
    changes: tuple[str, ...]
    remarks: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.obstacles

    def __str__(self) -> str:
        if self.obstacles:
            lines = [f"{self.new} cannot stand in for {self.old}:"]
        else:
            lines = [f"{self.new} can stand in for {self.old}."]
        lines += [f"  {obstacle}" for obstacle in self.obstacles]
        if self.changes:
            lines.append("Other differences:" if self.obstacles else "Differences:")
            lines += [f"  {change}" for change in self.changes]
        lines += [f"Note: {remark}." for remark in self.remarks]
        return "\n".join(lines)


def compare(old: Model, new: Model) -> Comparison:
    """Whether `new` can stand in for `old` wherever that is wired, and how they differ.

    It can if it has each port of `old` with the same sites, states and ranges, and agrees on all that they share.
    It may lack an event, which earns a remark.
    """
    if not (isinstance(old, Model) and isinstance(new, Model)):
        raise UsageError("compare takes two models; read each with compose.load")
    pair = Pair.of(old, new)
    obstacles = [*pair.misfits(old.ports), *pair.disputes(old.ports), *pair.initial_differences(old.ports)]
    obstacles += pair.miscast_roles()
    changes, remarks = tuple(pair.changes()), tuple(pair.lost_events())
    return Comparison(pair.old.name, pair.new.name, tuple(dict.fromkeys(obstacles)), changes, remarks)


@attrs.frozen
class Pair:
    """Two modules, with names that tell them apart."""

    old: Model
    new: Model

    @classmethod
    def of(cls, old: Model, new: Model) -> Pair:
        names = distinct([old.name or "old", new.name or "new"])
        return cls(attrs.evolve(old, name=names[0]), attrs.evolve(new, name=names[1]))

    def _shared(self, ports: Collection[str], kind: str) -> Iterator[tuple[Key, Key, Key]]:
        """What both list in one of these ports: the port's name for it, and each module's."""
        for name in ports:
            if name not in self.new.ports:
                continue
            ours, theirs = self.old.ports[name].leg, self.new.ports[name].leg
            yield from ((key, ours[key], theirs[key]) for key in ours if key[0] == kind and key in theirs)

    def misfits(self, ports: Collection[str]) -> Iterator[str]:
        """What stops the gluing itself."""
        old, new = self.old, self.new
        for name in ports:
            if name not in new.ports:
                yield f"{new.name} has no port {name} (it has {', '.join(new.ports) or 'none'})"
                continue
            yield from (f"port {name}: {found}" for found in self._port_misfits(name))
        for key, ours, theirs in self._shared(ports, "variable"):
            one, other = old.variables[ours[1]].arguments, new.variables[theirs[1]].arguments
            if one != other:
                yield f"{key[1]} takes ({', '.join(one)}) in {old.name}, but ({', '.join(other)}) in {new.name}"

    def _port_misfits(self, name: str) -> Iterator[str]:
        """A port that asks only for what it names can give way to one that asks for less."""
        old, new = self.old, self.new
        ours, theirs = old.ports[name].foot(old.signature), new.ports[name].foot(new.signature)
        if old.ports[name].is_partial and new.ports[name].is_partial:
            ours = within(ours, theirs)
        elif old.ports[name].is_partial:
            yield f"only {old.name} ends it in ..., to ask only for what it names"
        yield from differences(ours, theirs, (old.name, new.name))

    def miscast_roles(self) -> Iterator[str]:
        """Where a module that shares an event with the old one may be unable to share it with the new."""
        old, new = self.old, self.new
        agents = {ours[1]: theirs[1] for _, ours, theirs in self._shared(old.ports, "agent")}
        for key, ours, theirs in self._shared(old.ports, "event"):
            has_rules = _has_rule(new, theirs[1])
            for role, kind in old.events[ours[1]].roles.items():
                other = new.events[theirs[1]].roles.get(role)
                if other is None and has_rules:
                    yield f"only {old.name} has the role {role} of event {key[1]}"
                elif other is not None and kind.agent in agents and agents[kind.agent] != other.agent:
                    yield from self._disagreement(f"the role {role} of event {key[1]}", kind.agent, other.agent)

    def lost_events(self) -> Iterator[str]:
        old, new = self.old, self.new
        for name, port in old.ports.items():
            if name not in new.ports:
                continue
            for event in port.names("event"):
                ours, theirs = port.leg["event", event], new.ports[name].leg.get(("event", event))
                if theirs is None:
                    yield f"only {old.name} has the event {event} on port {name}, so {new.name} has no part in it"
                elif _has_rule(old, ours[1]) and not _has_rule(new, theirs[1]):
                    yield f"only {old.name} has a rule for the event {event} on port {name}"

    def disputes(self, ports: Collection[str]) -> Iterator[str]:
        """What closing refuses, unless the assembly sets it."""
        old, new = self.old, self.new
        values = known_values(old), known_values(new)
        for key, ours, theirs in self._shared(ports, "variable"):
            texts = _value_text(old, ours[1], values[0]), _value_text(new, theirs[1], values[1])
            yield from self._disagreement(f"the shared parameter {key[1]}", *texts)
        for key, ours, theirs in self._shared(ports, "site"):
            kinds = old.signature.agents[ours[1]][ours[2]], new.signature.agents[theirs[1]][theirs[2]]
            subject = f"site {key[2]} of agent {key[1]}"
            yield from self._disagreement(f"the default of {subject}", *(" or ".join(k.defaults) for k in kinds))
            ranges = _range_text(old, ours, values[0]), _range_text(new, theirs, values[1])
            yield from self._disagreement(f"the range of {subject}", *ranges)

    def _disagreement(self, subject: str, ours: str, theirs: str) -> Iterator[str]:
        if ours and theirs and ours != theirs:
            yield f"{subject} is {ours} in {self.old.name}, but {theirs} in {self.new.name}"

    def initial_differences(self, ports: Collection[str]) -> Iterator[str]:
        made = _initialised(self.old), _initialised(self.new)
        for key, ours, theirs in (*self._shared(ports, "agent"), *self._shared(ports, "token")):
            if (ours in made[0]) != (theirs in made[1]):
                owner = self.old if ours in made[0] else self.new
                yield f"only {owner.name} initialises the shared {key[0]} {key[1]}"

    def changes(self) -> Iterator[str]:
        old, new = self.old, self.new
        yield from _only(new, "has the ports", list(new.ports), old.ports)
        for one, other in ((old, new), (new, old)):
            for name, port in one.ports.items():
                if name in other.ports:
                    listed = sorted(key[1] for key in port.leg.keys() - port.implicit if key[0] == "variable")
                    yield from _only(one, f"shares on port {name}", listed, other.ports[name].names("variable"))
            yield from _only(one, "leaves open", one.open_names, other.open_names)
            yield from _only(one, "has the agents", list(one.signature.agents), other.signature.agents)
            yield from _only(one, "has the parameters", parameters(one), other.variables)
            yield from _only(one, "observes", [s.name for s in one.observables], {s.name for s in other.observables})
        shared = {ours[1] for _, ours, _ in self._shared(old.ports, "variable")}
        values = known_values(old), known_values(new)
        for name in parameters(old):
            if name in new.variables and name not in shared:
                texts = _value_text(old, name, values[0]), _value_text(new, name, values[1])
                yield from self._disagreement(name, *texts)
        yield from self._rule_changes()
        yield from self._event_changes()
        yield from self._intervention_changes()

    def _intervention_changes(self) -> Iterator[str]:
        models = self.old, self.new
        ours, theirs = (normal_form(intervention_facts(m, [0] * len(m.interventions))) for m in models)
        for model, only in ((self.old, ours - theirs), (self.new, theirs - ours)):
            if only:
                yield f"only {model.name} has {only.total():,} of its interventions"
        if ours == theirs:
            ours, theirs = (normal_form(intervention_facts(model, ranks(model))) for model in models)
            if ours != theirs:
                yield "interventions that can fall due together, and do not commute, come in another order"

    def _rule_changes(self) -> Iterator[str]:
        """Rules are told apart by what they do, whatever their labels."""
        ours, theirs = _rules_by_action(self.old.rules), _rules_by_action(self.new.rules)
        for model, own, other in ((self.old, ours, theirs), (self.new, theirs, ours)):
            if only := [f"'{rule.label}'" for action, rules in own.items() if action not in other for rule in rules]:
                yield f"only {model.name} has {_some_rules(only)}"
        differing = []
        for action, rules in ours.items():
            if action in theirs:
                old, new = _rates_text(rules), _rates_text(theirs[action])
                if old != new:
                    differing.append(f"'{rules[0].label}' ({old}, now {new})")
        if differing:
            yield f"the rate differs in {_some_rules(differing)}"

    def _event_changes(self) -> Iterator[str]:
        old, new = without_unused_events(self.old), without_unused_events(self.new)
        ours, theirs = _rules_by_action(old.riders, with_roles=True), _rules_by_action(new.riders, with_roles=True)
        for model, other, own, others in ((old, new, ours, theirs), (new, old, theirs, ours)):
            yield from _only(model, "rides on or counts the events", list(model.events), other.events)
            if only := [str(rider) for action, riders in own.items() if action not in others for rider in riders]:
                yield f"only {model.name} has {counted(len(only), 'rider')}: {first_few(only, _RULES_SHOWN)}"
        for action, riders in ours.items():
            if action in theirs and _rates_text(riders) != _rates_text(theirs[action]):
                rider = attrs.evolve(riders[0], formula=ONE)
                yield f"the factor differs in {rider} ({_rates_text(riders)}, now {_rates_text(theirs[action])})"
        offering = [without_unused_events(model, keep_offered=True) for model in (self.old, self.new)]
        if offering[0].events == offering[1].events:
            old, new = offering
        yield from self._casting_changes(old, new)

    def _casting_changes(self, old: Model, new: Model) -> Iterator[str]:
        """Rules that both have, but that riders or counts would meet differently."""
        if old.events != new.events:
            return
        theirs = _rules_by_action(new.rules)
        recast = []
        for action, rules in _rules_by_action(old.rules).items():
            if action in theirs and _castings(rules) != _castings(theirs[action]):
                recast.append(f"'{rules[0].label}'")
        if recast:
            yield f"the events or the roles differ in {_some_rules(recast)}"


def _has_rule(model: Model, event: str) -> bool:
    return any(event in rule.events for rule in model.rules)


def _castings(rules: list[Rule]) -> set[SiteGraph]:
    return {canonical(overlay_with_roles(rule)) for rule in rules}


def _rules_by_action(given: Iterable[Rule], with_roles: bool = False) -> dict[tuple[SiteGraph, str], list[Rule]]:
    rules: dict[tuple[SiteGraph, str], list[Rule]] = {}
    for rule in given:
        tokens = ", ".join(sorted(f"{amount} {token}" for token, amount in rule.tokens))
        change = canonical(overlay_with_roles(rule)) if with_roles else rule.canonical()
        rules.setdefault((change, tokens), []).append(rule)
    return rules


def _rates_text(rules: list[Rule]) -> str:
    return " and ".join(sorted(rule.rate_text() for rule in rules))


def _some_rules(texts: list[str]) -> str:
    return f"{counted(len(texts), 'rule')}: {first_few(texts, _RULES_SHOWN)}"


def _only(model: Model, verb: str, names: list[str], others: Collection[str]) -> Iterator[str]:
    if own := [name for name in names if name not in others]:
        yield f"only {model.name} {verb} {', '.join(own)}"


def _value_text(model: Model, name: str, values: Mapping[str, float]) -> str:
    return number_text(values[name]) if name in values else str(model.variables[name].formula or "")


def _range_text(model: Model, site: Key, values: dict[str, float]) -> str:
    ranges = model.signature.agents[site[1]][site[2]].ranges[:1]
    ends = [known_value(bound, values) for extent in ranges for bound in (extent.low, extent.high)]
    return "" if None in ends else " to ".join(number_text(end or 0) for end in ends)


def _initialised(model: Model) -> set[Key]:
    tokens: set[Key] = {("token", init.token) for init in model.inits if init.token}
    return tokens | {("agent", agent.type) for init in model.inits for agent in init.graph}
