"""The initial state, the interventions and the riders of a typed product.

The second factor's initial amounts are the shares that divide the first's `%init` and `$ADD`. They are divided as
`stratify` would, by sites that only mark each agent with its branch of the shares.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator, Sequence
from typing import TypeVar, cast

import attrs

from compose.algebra.stratify.amounts import split_additions, split_inits
from compose.algebra.stratify.lifting import Lifting
from compose.algebra.stratify.pairing import FIRST, SECOND, on_side
from compose.algebra.stratify.share_tree import Branch, ShareTree
from compose.base.collections import distinct
from compose.base.errors import ModelError, at
from compose.expressions.trees import ONE, Expr
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.interventions.order import in_testing_order
from compose.model.parts import Effect, Init, Intervention, Variable
from compose.model.strata.cases import Axis, unplaced_by_rider
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.rules.span import Span

R = TypeVar("R", bound=Rule)


class ProductPopulation:
    """`helpers` are the variables that the divided additions need, besides those that are `taken`."""

    def __init__(self, lifting: Lifting, taken: Collection[str]) -> None:
        self._lifting, self._pairing = lifting, lifting.pairing
        first, second = self._pairing.factors
        self._shares, unshared = self._read_shares()
        depth = max((tree.depth for tree in self._shares.values()), default=0)
        self._marks = distinct(["stratum"] * depth, {site for _, site, _ in first.signature.sites()})
        self.helpers: dict[str, Variable] = {}
        inits, steps = self._with_formulas(FIRST, first.inits, first.interventions)
        for kind, tree in self._shares.items():
            agents = tuple(agent for agent in first.signature.agents if self._type(FIRST, agent) == kind)
            for mark in self._marks[: tree.depth]:
                axis = Axis(agents, mark, (), assigns=True)
                weights_of = functools.partial(self._weights, tree, axis)
                inits = split_inits(inits, axis, weights_of)
                steps, helpers = split_additions(steps, axis, weights_of, [*taken, *self.helpers])
                self.helpers |= helpers
        self.riders = tuple(map(self._rider, first.riders))
        own_inits, own_steps = self._with_formulas(SECOND, unshared, second.interventions)
        self.inits = (*self._inits(FIRST, inits), *self._inits(SECOND, own_inits))
        self.interventions = in_testing_order([*self._steps(FIRST, steps), *self._steps(SECOND, own_steps)])

    def _type(self, side: int, agent: str) -> str:
        return self._pairing.typings[side].signature.renaming.name("agent", agent)

    def _read_shares(self) -> tuple[dict[str, ShareTree], list[Init]]:
        """The shares of each type; and the lines that stand, as the first factor starts with no such agents."""
        first, second = self._pairing.factors
        applied = (effect.rule for step in first.interventions for effect in step.effects if effect.rule)
        added = {self._type(FIRST, rule.right[new].type) for rule in applied for new in rule.span.created}
        initial = {self._type(FIRST, agent.type) for init in first.inits for agent in init.graph}
        shares: dict[str, list[Init]] = {}
        standing = []
        for init in second.inits:
            types = {self._type(SECOND, agent.type) for agent in init.graph}
            if types.isdisjoint(initial):
                standing.append(init)
            if not types.isdisjoint(initial | added):
                self._check_share(init)
                share = attrs.evolve(init, amount=self._lifting.formula(SECOND, init.amount))
                shares.setdefault(types.pop(), []).append(share)
        return {kind: ShareTree(lines, second.signature) for kind, lines in shares.items()}, standing

    def _branch(self, agent: Agent) -> Branch:
        return tuple(choice for mark in self._marks if (choice := agent.site(mark).state))

    def _weights(self, tree: ShareTree, axis: Axis, graph: SiteGraph) -> dict[str, Expr]:
        """The new agents of a graph all take one branch, and those that a rule keeps have none."""
        branches = (self._branch(graph[position]) for position in axis.positions(graph))
        return tree.weights(max(branches, key=len))

    def _check_share(self, init: Init) -> None:
        seen = self._pairing.typings[SECOND](init.graph)
        if len(init.graph) > 1 or seen[0].sites:
            first = self._pairing.factors[FIRST].name
            raise ModelError(
                f"this %init is a share of the agents of '{first}', so it must be one agent, with no shared site",
                init.place,
            )

    def _with_formulas(
        self, side: int, inits: Sequence[Init], steps: Sequence[Intervention]
    ) -> tuple[tuple[Init, ...], tuple[Intervention, ...]]:
        """In the product's names, but for the rules' own rates, which are lifted with the rules."""
        lifted = functools.partial(self._lifting.formula, side)
        carried = []
        for step in steps:
            effects = [self._effect_with_formulas(side, effect) for effect in step.effects]
            condition, repeat = lifted(step.condition), lifted(step.repeat)
            carried.append(attrs.evolve(step, effects=tuple(effects), condition=condition, repeat=repeat))
        return tuple(attrs.evolve(init, amount=lifted(init.amount)) for init in inits), tuple(carried)

    def _effect_with_formulas(self, side: int, effect: Effect) -> Effect:
        target = effect.target
        if target:
            target = self._pairing.name(side, ("token" if effect.kind == "token" else "variable", target))
        lifted = effect.with_formulas(functools.partial(self._lifting.formula, side))
        return attrs.evolve(lifted, rule=effect.rule, target=target)

    def _path(self, side: int, path: tuple[str, ...]) -> tuple[str, ...]:
        return path if side == FIRST else (self._pairing.factors[SECOND].name, *path)

    def _inits(self, side: int, inits: Sequence[Init]) -> Iterator[Init]:
        for init in inits:
            with at(init.place):
                graphs = [self._unmarked(side, init.graph), self._partner(side, init.graph)]
                graph = self._lifting.graph(graphs[side], graphs[1 - side])
            token = init.token and self._pairing.name(side, ("token", init.token))
            yield attrs.evolve(init, graph=graph, token=token, path=self._path(side, init.path))

    def _steps(self, side: int, steps: Sequence[Intervention]) -> Iterator[Intervention]:
        for step in steps:
            with at(step.place):
                lifted = step.with_rules(functools.partial(self._rule, side))
            yield attrs.evolve(lifted, path=self._path(side, step.path))

    def _rider(self, rider: Rider) -> Rider:
        for new in rider.span.created:
            if self._has_more(FIRST, rider.right, [new]):
                raise unplaced_by_rider(rider, rider.right[new].type)
        with at(rider.place):
            return self._rule(FIRST, rider)

    def _rule(self, side: int, rule: R) -> R:
        self._check_nothing_is_replaced(side, rule)
        own = rule.with_sides(self._unmarked(side, rule.left), self._unmarked(side, rule.right))
        partner = Rule(
            Span.between(self._partner(side, rule.left), self._partner(side, rule.right), rule.span.kept), ONE
        )
        rules: list[Rule] = [own, partner]
        return cast(R, attrs.evolve(self._lifting.rule(rules[side], rules[1 - side]), place=rule.place))

    def _has_more(self, side: int, graph: SiteGraph, positions: Sequence[int]) -> bool:
        """Whether the other factor gives any of these agents a site."""
        pairs = (on_side(side, ("agent", graph[position].type)) for position in positions)
        agents = {agent for pair in pairs for agent in self._pairing.above(pair)}
        return any(key[1] in agents and not self._pairing.below[key][side] for key in self._pairing.keys("site"))

    def _check_nothing_is_replaced(self, side: int, rule: Rule) -> None:
        if self._has_more(side, rule.left, rule.span.deleted) and self._has_more(side, rule.right, rule.span.created):
            other = self._pairing.factors[1 - side].name
            raise ModelError(
                f"this $APPLY replaces one agent by another, and so would lose its sites of '{other}'; "
                "change a state of the agent instead"
            )

    def _unmarked(self, side: int, graph: SiteGraph) -> SiteGraph:
        if side == SECOND:
            return graph
        return SiteGraph(Agent(agent.type, (s for s in agent.sites if s.name not in self._marks)) for agent in graph)

    def _partner(self, side: int, graph: SiteGraph) -> SiteGraph:
        """The same agents as the other factor has them: as their shares say, or else with nothing known."""
        return SiteGraph(self._partner_of(side, agent) for agent in graph)

    def _partner_of(self, side: int, agent: Agent) -> Agent:
        if side == FIRST and (branch := self._branch(agent)):
            return self._shares[self._type(FIRST, agent.type)].agents[branch]
        parts = self._pairing.above(on_side(side, ("agent", agent.type)))
        if len(parts) > 1:
            raise ModelError(
                f"the product splits {agent.type} into {' and '.join(parts[:8])}, and this could be any of them. "
                "The second factor's %init lines can divide new agents, but nothing else"
            )
        other = self._pairing.below["agent", parts[0]][1 - side]
        assert other is not None
        return Agent(other[1])
