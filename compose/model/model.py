"""An open model: rules over a signature, with named ports."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from compose.base.display import Displayed
from compose.base.errors import ModelError, suggestion
from compose.expressions.trees import Count, Expr
from compose.graphs.sitegraph import SiteGraph
from compose.model.calibration.posterior import Posterior
from compose.model.edits import Edit, Hidden, Oriented
from compose.model.events import Event, Tally, check_casting, merged_events
from compose.model.parts import Change, Init, Intervention, Note, Observable, Origin, Variable
from compose.model.ports import Port
from compose.model.strata.request import Strata
from compose.model.validity import BY_CONSTRUCTION, TypedParts
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.renaming import Key, Renaming
from compose.signatures.signature import Signature


@attrs.frozen(repr=False)
class Model(Displayed):
    """A module, or a composite of modules. Every method returns a new model.

    `inputs` and `outputs` are the ports that `>>` uses; both default to all ports. `options` holds each value that
    `%def` gave to "seed", "T0" or "plotPeriod". `origins` lets a name that gluing has qualified be found again.
    `wiring` and `edits` say how the model was made, so that it can be made again with another module. `logged` names
    the events whose occurrences a run is to list, and `axes` has the sites of each stratification.
    """

    name: str = ""
    signature: Signature = Signature()
    rules: tuple[Rule, ...] = ()
    variables: Mapping[str, Variable] = attrs.field(factory=dict)
    inits: tuple[Init, ...] = ()
    observables: tuple[Observable, ...] = ()
    interventions: tuple[Intervention, ...] = ()
    ports: Mapping[str, Port] = attrs.field(factory=dict)
    inputs: tuple[str, ...] = attrs.field(default=attrs.Factory(lambda self: tuple(self.ports), takes_self=True))
    outputs: tuple[str, ...] = attrs.field(default=attrs.Factory(lambda self: tuple(self.ports), takes_self=True))
    options: Mapping[str, tuple[float, ...]] = attrs.field(factory=dict)
    posteriors: tuple[Posterior, ...] = ()
    origins: Mapping[Key, tuple[Origin, ...]] = attrs.field(factory=dict, eq=False)
    wiring: Wiring | None = attrs.field(default=None, eq=False)
    notes: tuple[Note, ...] = attrs.field(default=(), eq=False)
    edits: tuple[Edit, ...] = attrs.field(default=(), eq=False)
    events: Mapping[str, Event] = attrs.field(factory=dict, kw_only=True)
    riders: tuple[Rider, ...] = attrs.field(default=(), kw_only=True)
    tallies: tuple[Tally, ...] = attrs.field(default=(), kw_only=True)
    axes: tuple[tuple[Key, ...], ...] = attrs.field(default=(), eq=False, kw_only=True)
    logged: tuple[str, ...] = attrs.field(default=(), eq=False, kw_only=True)
    _typed: TypedParts | None = attrs.field(default=None, eq=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        parts = (self.rules, self.riders, self.variables.values(), self.inits, self.observables, self.interventions)
        typed = TypedParts.checked(self.signature, itertools.chain(*parts, self.ports.values()), self._typed)
        object.__setattr__(self, "_typed", typed)
        check_casting(self.events, (*self.rules, *self.riders))

    def __repr__(self) -> str:
        ports, opened = ", ".join(self.ports) or "none", ", ".join(self.open_names) or "none"
        return f"<Model '{self.name}': {len(self.rules)} rules; ports: {ports}; open: {opened}>"

    @property
    def open_names(self) -> list[str]:
        """The parameters and rate functions that have no value yet."""
        return [name for name, variable in self.variables.items() if not variable.definitions]

    @functools.cached_property
    def updated(self) -> frozenset[str]:
        """The variables that `$UPDATE` may change."""
        return frozenset(e.target for step in self.interventions for e in step.effects if e.kind == "update")

    def keys(self) -> Iterator[Key]:
        """Everything that has a name, states aside. Each agent comes before its sites."""
        for agent, sites in self.signature.agents.items():
            yield ("agent", agent)
            yield from (("site", agent, site) for site in sites)
        yield from (("token", token) for token in self.signature.tokens)
        yield from (("variable", name) for name in self.variables)
        yield from (("observable", observable.name) for observable in self.observables)
        yield from (("event", name) for name in self.events)

    def origins_of(self, key: Key) -> tuple[Origin, ...]:
        return self.origins.get(key) or (Origin((), key[-1]),)

    def port(self, name: str) -> Port:
        if name not in self.ports:
            known = ", ".join(self.ports) or "none"
            raise ModelError(f"'{self.name}' has no port '{name}' (it has {known}){suggestion(name, self.ports)}")
        return self.ports[name]

    def all_rules(self) -> Iterator[Rule]:
        """The rules, the riders, and then the rules that interventions apply."""
        yield from self.rules
        yield from self.riders
        yield from (effect.rule for step in self.interventions for effect in step.effects if effect.rule)

    def formulas(self) -> Iterator[Expr]:
        for _, _, kind in self.signature.sites():
            yield from (bound for extent in kind.ranges for bound in (extent.low, extent.high))
        parts: list[Variable | Rule | Intervention] = [
            *self.variables.values(),
            *self.rules,
            *self.riders,
            *self.interventions,
        ]
        for part in parts:
            yield from part.formulas()
        yield from (init.amount for init in self.inits)
        yield from (observable.formula for observable in self.observables)

    def graphs(self) -> Iterator[SiteGraph]:
        for rule in self.all_rules():
            yield from (rule.left, rule.right)
        yield from (init.graph for init in self.inits)
        yield from (node.pattern for formula in self.formulas() for node in formula.walk() if isinstance(node, Count))

    def with_formulas(self, change: Change) -> Model:
        """Change every formula, counter bounds aside."""
        return attrs.evolve(
            self,
            rules=tuple(rule.with_formulas(change) for rule in self.rules),
            riders=tuple(rider.with_formulas(change) for rider in self.riders),
            variables={name: variable.with_formulas(change) for name, variable in self.variables.items()},
            inits=tuple(attrs.evolve(init, amount=change(init.amount)) for init in self.inits),
            observables=tuple(attrs.evolve(seen, formula=change(seen.formula)) for seen in self.observables),
            interventions=tuple(step.with_formulas(change) for step in self.interventions),
        )

    def carried(self, renaming: Renaming) -> Model:
        """The model along a change of names. Its ports keep their own names."""
        return attrs.evolve(
            self,
            signature=renaming.signature(self.signature),
            rules=tuple(rule.renamed(renaming) for rule in self.rules),
            riders=tuple(rider.renamed(renaming) for rider in self.riders),
            events=merged_events((renaming.name("event", n), e.renamed(renaming)) for n, e in self.events.items()),
            variables={
                renaming.name("variable", name): variable.with_formulas(renaming.expression)
                for name, variable in self.variables.items()
            },
            tallies=tuple(tally.renamed(renaming) for tally in self.tallies),
            axes=tuple(tuple(map(renaming.key, axis)) for axis in self.axes),
            inits=tuple(init.renamed(renaming) for init in self.inits),
            observables=tuple(seen.renamed(renaming) for seen in self.observables),
            interventions=tuple(step.renamed(renaming) for step in self.interventions),
            ports={name: port.carried(renaming) for name, port in self.ports.items()},
            posteriors=tuple(posterior.renamed(renaming) for posterior in self.posteriors),
            origins={renaming.key(key): origins for key, origins in self.origins.items()},
            typed=BY_CONSTRUCTION,
        )

    def edited(self, edit: Edit) -> Model:
        """The model with a record that this has been done to it."""
        return attrs.evolve(self, edits=(*self.edits, edit))

    def fill(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """Give values to parameters and rate functions: numbers, Kappa expressions as text, or sympy expressions."""
        from compose.model.filling import fill

        return fill(self, {**(values or {}), **more})

    def rename(self, names: Mapping[str, str] | None = None, /, **more: str) -> Model:
        """Rename agents, tokens, variables, observables, events, ports, sites ("A.x") or states ("A.x.p")."""
        from compose.model.naming import rename

        return rename(self, {**(names or {}), **more})

    def hide(self, *ports: str) -> Model:
        """Drop these ports, so that what only they named is private."""
        for name in ports:
            self.port(name)
        return attrs.evolve(
            self,
            ports={name: port for name, port in self.ports.items() if name not in ports},
            inputs=tuple(name for name in self.inputs if name not in ports),
            outputs=tuple(name for name in self.outputs if name not in ports),
        ).edited(Hidden(ports))

    def orient(self, inputs: Sequence[str] = (), outputs: Sequence[str] = ()) -> Model:
        """Say which ports `>>` glues on the left and on the right."""
        inputs, outputs = ([side] if isinstance(side, str) else side for side in (inputs, outputs))
        for name in (*inputs, *outputs):
            self.port(name)
        sides = Oriented(tuple(inputs), tuple(outputs))
        return attrs.evolve(self, inputs=sides.inputs, outputs=sides.outputs).edited(sides)

    def substitute(self, modules: Mapping[str, Model] | None = None, /, **more: Model) -> Model:
        """Put other models in the places of these modules, at any depth, keeping all that was done to the whole."""
        from compose.algebra.substitution import substitute

        model = self
        for name, new in {**(modules or {}), **more}.items():
            model = substitute(model, name, new)
        return model

    def counting(self, *names: str) -> Model:
        """With a column for each of these rules or events: how often it has happened so far, also by stratum."""
        from compose.model.counting import counting

        return counting(self, names)

    def without_init(self, *modules: str) -> Model:
        """Leave out the initial state of these modules or, if none is named, all of it."""
        from compose.model.initial_state import without_init

        return without_init(self, modules)

    def with_init(self, amounts: Mapping[Any, Any]) -> Model:
        """Start with these amounts of patterns and tokens, in place of all earlier ones of their agents and tokens."""
        from compose.model.initial_state import with_init

        return with_init(self, amounts)

    def stratify(
        self,
        agents: str | Sequence[str],
        site: str,
        strata: Sequence[str] | None = None,
        *,
        shares: Any = None,
        factors: Mapping[str, Any] | None = None,
        created: Mapping[str, Any] | None = None,
        only: str | Sequence[str] | None = None,
        observe: str | Sequence[str] | None = None,
        initial: Mapping[str, Any] | None = None,
    ) -> Model:
        """Split agents by the state of `site`: a new site with these `strata`, or one that they have.

        `shares` divides the initial state and new agents, equally by default. `factors` gives rules or modules tables
        that multiply their rates, with a level for each stratified agent on a rule's left: a contact matrix has two.
        `created` gives a rule's new agents a stratum, shares of their own, or that of their "parent". `only` and
        `observe` choose the rules and the observables to split, by default all. `initial` gives the lines of the
        initial state that match a pattern a stratum, or shares of their own.
        """
        from compose.algebra.stratify.by_strata import stratified

        return stratified(self, Strata(agents, site, strata, shares, factors, created, only, observe, initial)).model

    def stratify_by(self, strata: Model, together: Mapping[str, str | Sequence[str]] | None = None) -> Model:
        """Stratify by another model over the same agents, such as one of travel or of ageing.

        `together` gives rules of ours the rules of `strata` that they happen with, at the product of their rates. All
        other rules happen alone. The initial amounts of `strata` are the shares that divide ours.
        """
        from compose.algebra.stratify.shared_type import stratified_by

        return stratified_by(self, strata, together)

    def then(self, other: Model) -> Model:
        """`self >> other`: glue our outputs to its inputs, in order."""
        from compose.algebra.operators import then

        return then(self, other)

    def tensor(self, other: Model) -> Model:
        """`self @ other`: set the two side by side, sharing nothing."""
        from compose.algebra.operators import tensor

        return tensor(self, other)

    __rshift__ = then
    __matmul__ = tensor


@attrs.frozen
class Wiring:
    """An undirected wiring diagram: each wire joins ports, given as (module, port); exposed wires are outer ports.

    A `partial` port may have less than the others on its wire. `unnamed` modules only group those inside them.
    Gluing fills in `legs`, which take each module's names to the composite's, and renaming keeps them up to date.
    """

    modules: Mapping[str, Model]
    wires: Mapping[str, tuple[tuple[str, str], ...]] = attrs.field(factory=dict)
    expose: tuple[str, ...] = ()
    partial: tuple[tuple[str, str], ...] = ()
    unnamed: frozenset[str] = frozenset()
    legs: Mapping[str, Renaming] = attrs.field(factory=dict, eq=False, repr=False)
