"""The type over which one model stratifies another, found from their names and from the rules that go together."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import attrs

from compose.algebra.morphism import ModelMorphism, forgetful
from compose.algebra.stratify.product import typed_product
from compose.base.errors import ModelError, UsageError, at
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.edits import SplitBy
from compose.model.model import Model
from compose.model.parts import Note, Variable
from compose.model.rule_selection import select_rules
from compose.rules.morphism import agent_count, carried_rule, makes_same_change
from compose.rules.rule import Rule
from compose.rules.span import Span
from compose.signatures.morphism import forgetting, key_text
from compose.signatures.renaming import Key, Renaming
from compose.signatures.signature import Signature

Together = Mapping[str, str | Sequence[str]]


def stratified_by(model: Model, strata: Model, together: Together | None = None) -> Model:
    product = typed_product(*shared_type(model, strata, together)).model
    return attrs.evolve(product, wiring=model.wiring, edits=(*model.edits, SplitBy(strata, dict(together or {}))))


def shared_type(first: Model, second: Model, together: Together | None = None) -> tuple[ModelMorphism, ModelMorphism]:
    """Two typings for `typed_product`. Agents and sites of one name are shared.

    `together` gives rules of `first` the rules of `second` that they happen with. Any other rule happens alone: the
    other model gains a rule for it that changes nothing of its own. Each also gains the agents that only the other has.
    """
    if not (isinstance(first, Model) and isinstance(second, Model)):
        raise UsageError("a model can only be stratified by another model; read it with compose.load")
    partners = _partners(first, second, together)
    _check_names_are_plain(first, second)
    _check_names_are_plain(second, first)
    _check_tokens_are_private(first, second)
    shared = _shared_signature(first, second)
    ours, theirs = _Factor(first, shared), _Factor(second, shared)
    kinds: list[Rule] = []
    for position, rule in enumerate(first.rules):
        kind = ours.seen(rule)
        ours.add(rule, len(kinds))
        for partner in partners.get(position, ()):
            theirs.add(theirs.laid_over(second.rules[partner], kind, rule), len(kinds))
        if position not in partners:
            theirs.add(kind, len(kinds))
            ours.notes += _unplaced_newcomers(rule, first, second)
        kinds.append(kind)
    paired = {partner for own in partners.values() for partner in own}
    for position, rule in enumerate(second.rules):
        if position not in paired:
            kind = theirs.seen(rule)
            theirs.add(rule, len(kinds))
            if rule.span.deleted:
                theirs.notes += _unplaced_newcomers(rule, second, first)
            ours.add(attrs.evolve(kind, path=(second.name, *rule.path), place=rule.place), len(kinds))
            kinds.append(kind)
    common = Model("type", shared, tuple(kinds), dict.fromkeys(_shared_variables(first, second), Variable()))
    return ours.typing(common), theirs.typing(common)


def _partners(first: Model, second: Model, together: Together | None) -> dict[int, list[int]]:
    if not isinstance(together, Mapping | None):
        raise UsageError('together must be a table of the names of rules, as in {"infect": ["meet", "visit"]}')
    partners: dict[int, list[int]] = {}
    for name, given in (together or {}).items():
        names = [given] if isinstance(given, str) else given
        if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in (name, *names))):
            raise UsageError(f"what goes together with {name!r} must be a rule's name or a list of them, not {given!r}")
        others = [position for other in names for position in select_rules(second, other)]
        for position in select_rules(first, name):
            partners[position] = list(dict.fromkeys([*partners.get(position, ()), *others]))
    return partners


def _check_names_are_plain(model: Model, other: Model) -> None:
    """Where gluing has made `flu.x` and `cold.x`, the other model's `x` could mean either."""
    ours, theirs = set(model.keys()), set(other.keys())
    for key, origins in model.origins.items():
        bare = (*key[:-1], origins[0].name)
        if key[0] in ("agent", "site") and bare not in ours and bare in theirs and key not in theirs:
            raise ModelError(
                f"{key[0]} {key_text(bare)} of '{other.name}' is ambiguous, as '{model.name}' has {key_text(key)}; "
                "rename the one that is meant, or else this one"
            )


def _check_tokens_are_private(first: Model, second: Model) -> None:
    for token in first.signature.tokens:
        if _is_listed(first, ("token", token)) and _is_listed(second, ("token", token)):
            raise ModelError(
                f"both models list token {token} in a port, but stratifying by a model shares no tokens; "
                "rename one, or glue on the rules that use it afterwards"
            )


def _is_listed(model: Model, key: Key) -> bool:
    return any(port.leg[own] == key for port in model.ports.values() for own in port.leg.keys() - port.implicit)


def _shared_signature(first: Model, second: Model) -> Signature:
    ours, theirs = first.signature.agents, second.signature.agents
    if ours.keys().isdisjoint(theirs):
        raise ModelError(
            f"'{first.name}' has the agents {', '.join(ours) or '(none)'} and '{second.name}' has "
            f"{', '.join(theirs) or '(none)'}; rename one, so that they have an agent in common"
        )
    agents = {}
    for agent in {**ours, **theirs}:
        agents[agent] = {site: kind for site, kind in ours.get(agent, {}).items() if site in theirs.get(agent, ())}
        for site, kind in agents[agent].items():
            other = theirs[agent][site]
            if set(kind.states) != set(other.states) or kind.ranges != other.ranges:
                raise ModelError(
                    f"{agent} has {kind.text(site)} in '{first.name}', but {other.text(site)} in '{second.name}'; "
                    "make them agree, or rename one"
                )
    bonds = first.signature.bonds | second.signature.bonds
    return Signature(agents, [bond for bond in bonds if all(end.site in agents[end.type] for end in bond)])


def _shared_variables(first: Model, second: Model) -> list[str]:
    """Those that the second model was written to leave open, and those that both list in a port."""
    shared = []
    for name in first.variables:
        if name not in second.variables:
            continue
        key = ("variable", name)
        if _was_open(second.variables[name]) or (_is_listed(first, key) and _is_listed(second, key)):
            shared.append(name)
    return shared


def _was_open(variable: Variable) -> bool:
    """Whether it is filled by now must not decide what is shared."""
    definition = next(iter(variable.definitions), None)
    while definition is not None and definition.setting is not None:
        definition = definition.replaced
    return definition is None


def _unplaced_newcomers(rule: Rule, model: Model, other: Model) -> Iterator[Note]:
    for agent in dict.fromkeys(rule.right[position].type for position in rule.span.created):
        sites = other.signature.agents.get(agent, {})
        defaults = [
            f"{site}{{{kind.default_state}}}"
            for site, kind in sites.items()
            if len(kind.states) > 1 and site not in model.signature.agents[agent]
        ]
        if defaults:
            yield Note(
                f"every {agent} that rule '{rule.label}' creates has {' '.join(defaults)}; "
                f"to choose, put it together with a rule of '{other.name}' that creates one",
                rule.place,
            )


class _Factor:
    """A model, with every agent of the type, and with rules that are each given their type as they are added."""

    def __init__(self, model: Model, shared: Signature) -> None:
        self._model = model
        self._rules: list[Rule] = []
        self._kinds: list[int] = []
        self.notes = list(model.notes)
        agents = {**model.signature.agents, **{a: {} for a in shared.agents if a not in model.signature.agents}}
        self._signature = Signature.unchecked(agents, model.signature.bonds | shared.bonds, model.signature.tokens)
        self._forgetting = forgetting(self._signature, shared).checked()

    def seen(self, rule: Rule) -> Rule:
        """What the type sees of a rule."""
        carried = carried_rule(rule, self._forgetting, Renaming())
        return Rule(carried.span, steps=carried.steps)

    def add(self, rule: Rule, kind: int) -> None:
        self._rules.append(rule)
        self._kinds.append(kind)

    def typing(self, common: Model) -> ModelMorphism:
        model = attrs.evolve(self._model, signature=self._signature, rules=tuple(self._rules), notes=tuple(self.notes))
        return forgetful(model, common, self._kinds)

    def laid_over(self, rule: Rule, kind: Rule, partner: Rule) -> Rule:
        """The rule with all the agents of its partner, whose type is `kind`. Agents are paired in the order written."""
        known = self._model.signature.agents
        on_left = [position for position, agent in enumerate(kind.left) if agent.type in known]
        created = [position for position in kind.span.created if kind.right[position].type in known]
        wanted = _fates(kind, on_left, created)
        if wanted != _fates(rule, range(len(rule.left)), rule.span.created):
            raise ModelError(
                f"'{rule.label}' goes together with '{partner.label}', so it must have these agents, in this order: "
                f"{', '.join(wanted) or 'none'}",
                rule.place,
            )
        on_right = dict(zip(rule.span.created, created, strict=True))
        on_right |= {after: kind.span.kept[on_left[before]] for before, after in rule.span.kept.items()}
        left = self._overlaid(rule.left, dict(enumerate(on_left)), kind.left)
        right = self._overlaid(rule.right, on_right, kind.right)
        steps = [step._replace(agent=on_left[step.agent]) for step in rule.steps]
        with at(rule.place):
            laid = attrs.evolve(
                rule,
                span=Span.between(left, right, kind.span.kept),
                reads=[read._replace(agent=on_left[read.agent]) for read in rule.reads],
                steps=dict.fromkeys([*steps, *kind.steps]),
            ).with_sides(left, right)
        if not makes_same_change(self.seen(laid), kind, range(agent_count(kind))):
            raise ModelError(
                f"'{rule.label}' goes together with '{partner.label}', so of the sites that both models have it may "
                f"say only what that rule says: {kind.edit_text()}",
                rule.place,
            )
        return laid

    def _overlaid(self, graph: SiteGraph, positions: Mapping[int, int], ground: SiteGraph) -> SiteGraph:
        agents = list(ground)
        for old, new in positions.items():
            sites = {site.name: site for site in (*ground[new].sites, *graph[old].relinked(positions).sites)}
            agents[new] = Agent(ground[new].type, sites.values())
        return SiteGraph(agents)


def _fates(rule: Rule, on_left: Sequence[int], created: Sequence[int]) -> list[str]:
    """The agents as Kappa's edit notation marks them."""
    old = [f"{rule.left[position].type}(){'' if position in rule.span.kept else '-'}" for position in on_left]
    return [*old, *(f"{rule.right[position].type}()+" for position in created)]
