"""Stratification by a list of strata: the typed product in which the second factor has one site.

The stratified model has a rule for each rule and each `Case` of its kind, scaled by that case's factors. Each embedding
of a rule is an embedding of exactly one of its cases, so nothing is dropped and nothing is doubled.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs

from compose.algebra.stratify.amounts import Weights, split_additions, split_inits
from compose.algebra.stratify.observables import with_split_observables
from compose.algebra.stratify.pullback import Pullback
from compose.algebra.stratify.strata_model import typings
from compose.base import limits
from compose.base.errors import ModelError, Place, at, suggestion
from compose.base.wording import counted
from compose.expressions.trees import ONE, ZERO, Call, Count, Expr, Name, Number, is_plain_name, product
from compose.graphs.embeddings import count
from compose.graphs.sitegraph import Agent, BondLabels, SiteGraph, agent_text
from compose.model.edits import Split
from compose.model.filling import as_formula
from compose.model.model import Model
from compose.model.naming import candidates, resolve
from compose.model.parts import Origin, Variable
from compose.model.ports import Port
from compose.model.rule_selection import select_rules
from compose.model.strata.cases import Axis, Case, ProcessType, is_always_infinite, scaled, unplaced_by_rider
from compose.model.strata.infinite_rates import infinite_creation
from compose.model.strata.request import Strata, Table, depth, entries, entry_at, read_shares, read_table
from compose.model.strata.shares import fractions
from compose.notation.reading import pattern
from compose.rules.rule import Refinement, Rule
from compose.signatures.renaming import Key, Renaming
from compose.signatures.signature import Signature

PARENT = "parent"


class Stratified(NamedTuple):
    """A stratified model, and the pullback that gave it its signature and rules."""

    model: Model
    pullback: Pullback


def stratified(model: Model, request: Strata, meanings: Mapping[str, str] | None = None) -> Stratified:
    """`meanings` gives the model's variable for a name in a factor or a share, where that is settled."""
    with request.reading():
        axis = _axis(model, request)
        split = _with_site(model, axis)
        with request.reading("observe"):
            split = with_split_observables(split, axis, request.observe)
        splitter = _Splitter(split, axis, request, meanings or {})
        pullback, rules = splitter.rules(model)
        sites = tuple(("site", agent, axis.site) for agent in axis.agents)
        split = attrs.evolve(split, rules=rules, axes=tuple(dict.fromkeys([*split.axes, sites])))
        if axis.assigns:
            split = _with_split_amounts(split, axis, splitter.shares[""], splitter.initial_shares())
        elif request.initial:
            split = attrs.evolve(split, inits=split_inits(split.inits, axis, splitter.initial_shares()))
        split = splitter.with_parameters(split).edited(Split(request, splitter.read))
    return Stratified(split, pullback)


def _with_split_amounts(model: Model, axis: Axis, weights: Mapping[str, Expr], initial: Weights) -> Model:
    for rider in model.riders:
        if newcomers := axis.newcomers(rider):
            raise unplaced_by_rider(rider, rider.right[newcomers[0]].type)
    inits = split_inits(model.inits, axis, initial)
    steps, helpers = split_additions(model.interventions, axis, lambda _: weights, model.variables)
    return attrs.evolve(model, inits=inits, interventions=steps, variables={**model.variables, **helpers})


def _axis(model: Model, request: Strata) -> Axis:
    with request.reading("agents"):
        agents = tuple(dict.fromkeys(resolve(model, "agent", agent) for agent in request.agents))
        if not agents:
            raise ModelError("name at least one agent to stratify")
    sites = [model.signature.agents[agent] for agent in agents]
    if request.strata is not None and not any(request.site in own for own in sites):
        with request.reading("strata"):
            _check_new_names(request.site, request.strata)
        return Axis(agents, request.site, request.strata, assigns=True)
    strata = request.strata
    for agent, own in zip(agents, sites, strict=True):
        if request.site not in own:
            hint = suggestion(request.site, own) or "; to add it, list its strata, for agents that all lack it"
            raise ModelError(f"agent {agent} has no site '{request.site}'{hint}")
        states = own[request.site].states
        strata = states if strata is None else strata
        if not states or sorted(states) != sorted(strata):
            wanted = f", not {', '.join(strata)}" if states else ", so it cannot hold strata"
            raise ModelError(f"site {request.site} of {agent} has the states {', '.join(states) or '(none)'}{wanted}")
    return Axis(agents, request.site, strata or (), assigns=request.shares is not None)


def _check_new_names(site: str, strata: tuple[str, ...]) -> None:
    if not strata:
        raise ModelError("there must be at least one stratum")
    for name, times in (*Counter(strata).items(), (site, 1)):
        if not (isinstance(name, str) and is_plain_name(name)):
            raise ModelError(f"{name!r} cannot name a site or a stratum: start with a letter, as in age0-4 or age65+")
        if times > 1:
            raise ModelError(f"stratum {name} is listed twice")


def _with_site(model: Model, axis: Axis) -> Model:
    """With the product's signature, so that factors and observables can read a new site, and with a port for it."""
    if axis.site in model.signature.agents[axis.agents[0]]:
        return model
    no_rules = typings(attrs.evolve(model, rules=()), axis, [], {})
    signature = Pullback(no_rules.model, no_rules.strata).lifting.signature
    port = Port.over(signature, {agent: [axis.site] for agent in axis.agents})
    return attrs.evolve(model, signature=signature, ports={**model.ports, axis.site: model.ports.get(axis.site, port)})


def _with_defaults(graph: SiteGraph, signature: Signature) -> SiteGraph:
    """But for counters, whose least values may not be known yet."""
    agents = []
    for agent in graph:
        plain = {site: kind for site, kind in signature.agents[agent.type].items() if not kind.is_counter}
        completed = Signature({agent.type: plain}).completed(agent)
        agents.append(Agent.unchecked(agent.type, (*completed.sites, *(site for site in agent.sites if site.counter))))
    return SiteGraph.unchecked(agents)


class _Splitter:
    """Types the rules and the strata over the kinds of process, and gives each pair its rate."""

    def __init__(self, model: Model, axis: Axis, request: Strata, meanings: Mapping[str, str]) -> None:
        self.model, self.axis, self.request, self.meanings = model, axis, request, meanings
        self.read: dict[str, tuple[Origin, ...]] = {}
        self.resolved: dict[tuple[Expr, tuple[str, ...]], Expr] = {}
        self.factors: dict[str, Table] = {}
        self.factors_of: dict[int, list[str]] = {}
        self.created_of: dict[int, str] = {}
        with request.reading("shares"):
            self.shares = {"": self._shares(request.shares, "shares")}
        with request.reading("only"):
            chosen = [select_rules(model, name) for name in request.only or ()]
        self.chosen = set(range(len(model.rules))) if request.only is None else set().union(*chosen)
        for name, value in request.factors.items():
            with request.reading(f"factors.{name}"):
                self._add_factors(name, value)
        for name, value in request.created.items():
            with request.reading(f"created.{name}"):
                self._add_created(name, value)
        self.fractions = {name: fractions(weights) for name, weights in self.shares.items()}

    def _reader(self, key: str) -> Callable[[Any], Expr]:
        place = self.request.place(key)
        return lambda value: as_formula(self.model, value, place or Place(f"<{key}>", excerpt=str(value)))

    def _shares(self, value: Any, key: str) -> dict[str, Expr]:
        weights = read_shares(value, self.axis.strata, self._reader(key))
        return {stratum: self._resolved(weight) for stratum, weight in weights.items()}

    def initial_shares(self) -> Weights:
        """For a line of the initial state: those of the one pattern under `initial` that it holds, or else `shares`."""
        own: dict[SiteGraph, dict[str, Expr]] = {}
        for text, value in self.request.initial.items():
            with self.request.reading(f"initial.{text}"):
                shares = self._shares(value, f"initial.{text}")
                for graph in self._lines_that_hold(text):
                    if own.setdefault(graph, shares) != shares:
                        raise ModelError(f"{text} and an earlier pattern under `initial` both match {graph}")
        others = self.shares[""] if self.axis.assigns else {}
        return lambda graph: own.get(graph, others)

    def _lines_that_hold(self, text: str) -> list[SiteGraph]:
        wanted = pattern(text)
        self.model.signature.check(wanted)
        lines = [init.graph for init in self.model.inits if self.axis.unplaced(init.graph)]
        found = [graph for graph in lines if count(wanted, _with_defaults(graph, self.model.signature))]
        if not found:
            raise ModelError(f"no line of the initial state whose {self.axis.site} is open matches {text}")
        return found

    def _add_factors(self, name: str, value: Any) -> None:
        self.factors[name] = read_table(value, self.axis.strata, self._reader(f"factors.{name}"))
        for index in select_rules(self.model, name):
            if index not in self.chosen:
                raise ModelError(f"rule '{self.model.rules[index].label}' has factors, but `only` leaves it out")
            self.factors_of.setdefault(index, []).append(name)

    def _add_created(self, name: str, value: Any) -> None:
        if value != PARENT or PARENT in self.axis.strata:
            self.shares[name] = self._shares(value, f"created.{name}")
        creating = [index for index in select_rules(self.model, name) if self.axis.newcomers(self.model.rules[index])]
        if not creating:
            raise ModelError(f"'{name}' creates no {' or '.join(self.axis.agents)} whose {self.axis.site} is open")
        for index in creating:
            if (other := self.created_of.setdefault(index, name)) != name:
                raise ModelError(f"'{other}' and '{name}' both place what '{self.model.rules[index].label}' creates")

    def _resolved(self, formula: Expr, counters: tuple[str, ...] = ()) -> Expr:
        if (formula, counters) not in self.resolved:
            self.resolved[formula, counters] = self._in_own_names(formula.with_locals(counters))
        return self.resolved[formula, counters]

    def _in_own_names(self, formula: Expr) -> Expr:
        table: dict[Key, str] = {}
        for node in formula.walk():
            if isinstance(node, Name | Call):
                own = self.meanings.get(node.name, node.name)
                if node.name not in self.meanings and candidates(self.model, "variable", node.name):
                    with at(node.place):
                        own = resolve(self.model, "variable", node.name)
                table["variable", node.name] = own
                if own in self.model.variables:
                    self.read[node.name] = self.model.origins_of(("variable", own))
        return Renaming(table).expression(formula)

    def with_parameters(self, model: Model) -> Model:
        """A name in a factor or a share that the model lacks is a new parameter, to be filled in."""
        nodes = [node for formula in self.resolved.values() for node in formula.walk()]
        names = (node for node in nodes if isinstance(node, Name) and node.name not in model.variables)
        new = {node.name: Variable(declared=False, place=node.place) for node in names}
        signature = model.signature.allowing(node.pattern for node in nodes if isinstance(node, Count))
        return attrs.evolve(model, variables={**model.variables, **new}, signature=signature)

    def rules(self, unsplit: Model) -> tuple[Pullback, tuple[Rule, ...]]:
        """The rules of the pullback. The two projections say which rule and which case each one is."""
        typed = [self._typed(index, rule) for index, rule in enumerate(unsplit.rules)]
        processes = [process for _, process in typed]
        if sum(kind.size(self.axis.strata, self.shares[kind.shares]) for kind in processes) > limits.RULE_VARIANTS:
            raise ModelError(
                f"stratifying by {self.axis.site} would make more than the limit of {limits.RULE_VARIANTS:,} rules; "
                "list the rules whose rates differ under `only`"
            )
        factors = typings(
            attrs.evolve(unsplit, rules=tuple(rule for rule, _ in typed)), self.axis, processes, self.shares
        )
        pullback = Pullback(factors.model, factors.strata)
        rules = []
        for part, (source, case) in zip(pullback.rules, pullback.pairs, strict=True):
            rules.append(self._scaled(part, *typed[source.rule], factors.cases[case.rule]))
        return pullback, tuple(rules)

    def _typed(self, index: int, rule: Rule) -> tuple[Rule, ProcessType]:
        """Ties between infinite rates are uniform over rules, so such a rule is split only if it has to be.

        Where the rate is infinite for some values alone, the rule is split, and closing joins the parts again.
        """
        infinite = is_always_infinite(rule)
        factors = tuple(name for name in self.factors_of.get(index, ()) if not infinite or self._can_be_zero(name))
        if any(depth(self.factors[name]) for name in factors):
            rule = self.axis.with_host(rule, self.model.signature)
        for name in factors:
            self._check_depth(rule, name)
        parents, shares = self._parents(index, rule)
        if infinite and None in parents and len(self.shares[shares]) > 1:
            raise infinite_creation(rule)
        inherits = any(parent is not None for parent in parents)
        seen = self.axis.positions(rule.left) if factors or inherits or (index in self.chosen and not infinite) else []
        return rule, ProcessType(tuple(rule.left[i].site(self.axis.site).state for i in seen), parents, factors, shares)

    def _can_be_zero(self, name: str) -> bool:
        return any(entry == ZERO or not isinstance(entry, Number) for entry in entries(self.factors[name]))

    def _parents(self, index: int, rule: Rule) -> tuple[tuple[int | None, ...], str]:
        name, newcomers = self.created_of.get(index), len(self.axis.newcomers(rule))
        if name is None:
            return self.axis.replaced(rule) if self.axis.assigns else (), ""
        if name in self.shares:
            return (None,) * newcomers, name
        if not self.axis.positions(rule.left):
            place = self.request.place(f"created.{name}")
            raise ModelError(f"rule '{rule.label}' has no {' or '.join(self.axis.agents)} to be the parent", place)
        return (0,) * newcomers, ""

    def _check_depth(self, rule: Rule, name: str) -> None:
        seen, levels = self.axis.positions(rule.left), depth(self.factors[name])
        if levels in (0, len(seen)):
            return
        labels = BondLabels()
        agents = ", then ".join(agent_text(rule.left[position], position, labels) for position in seen)
        advice = ""
        if len(seen) == 2:
            advice = "\nWrite a matrix: its rows are for the first, its columns for the second, "
            advice += 'and the key "*" means any.'
        raise ModelError(
            f"the factors of '{name}' have {counted(levels, 'level')}, but rule '{rule.label}' needs one for "
            f"each stratified agent on its left: {agents or 'it has none'}{advice}",
            self.request.place(f"factors.{name}"),
        )

    def _scaled(self, part: Rule, rule: Rule, process: ProcessType, case: Case) -> Rule:
        counters = tuple(read.name for read in rule.reads)
        factors = [self._resolved(entry_at(self.factors[name], case.before), counters) for name in process.factors]
        if case.drawn:
            factors.append(self.fractions[process.shares][case.drawn])
        factor = ZERO if ZERO in factors else product(factors)
        tests = tuple((agent, self.axis.site) for agent in self.axis.unplaced(rule.left)) if case.before else ()
        drawn = case.drawn is not None and len(self.shares[process.shares]) > 1
        refinement = Refinement(tests, case.suffix, factor != ONE, drawn)
        if case == Case() and factor == ONE:
            return rule
        name = rule.name and rule.name + case.suffix
        return attrs.evolve(scaled(part, factor), name=name, refinements=(*rule.refinements, refinement))
