"""The initial state and the interventions of a typed product.

Where the first factor has agents of a type, from `%init` or `$ADD`, the second's initial amounts of that type are the
shares that divide them. They are divided as `stratify` would, by a site that only marks each agent with its share.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator, Sequence

import attrs

from compose.algebra.stratify.amounts import split_additions, split_inits
from compose.algebra.stratify.lifting import Lifting
from compose.algebra.stratify.pairing import FIRST, SECOND, on_side
from compose.base.collections import distinct
from compose.base.errors import ModelError, at
from compose.expressions.trees import ONE
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.model.interventions.order import in_testing_order
from compose.model.parts import Effect, Init, Intervention, Variable
from compose.model.strata.cases import Axis
from compose.rules.rule import Rule
from compose.rules.span import Span


class ProductPopulation:
    """`helpers` are the variables that the divided additions need, besides those that are `taken`."""

    def __init__(self, lifting: Lifting, taken: Collection[str]) -> None:
        self._lifting, self._pairing = lifting, lifting.pairing
        first, second = self._pairing.factors
        (self._mark,) = distinct(["stratum"], {site for _, site, _ in first.signature.sites()})
        self._shares, unshared = self._read_shares()
        self.helpers: dict[str, Variable] = {}
        inits, steps = self._with_formulas(FIRST, first.inits, first.interventions)
        for kind, shares in self._shares.items():
            agents = tuple(agent for agent in first.signature.agents if self._type(FIRST, agent) == kind)
            weights = {str(number): lifting.formula(SECOND, init.amount) for number, init in enumerate(shares)}
            axis = Axis(agents, self._mark, tuple(weights), assigns=True)
            inits = split_inits(inits, axis, weights)
            steps, helpers = split_additions(steps, axis, weights, [*taken, *self.helpers])
            self.helpers |= helpers
        own_inits, own_steps = self._with_formulas(SECOND, unshared, second.interventions)
        self.inits = (*self._inits(FIRST, inits), *self._inits(SECOND, own_inits))
        self.interventions = in_testing_order([*self._steps(FIRST, steps), *self._steps(SECOND, own_steps)])

    def _type(self, side: int, agent: str) -> str:
        return self._pairing.typings[side].signature.renaming.name("agent", agent)

    def _read_shares(self) -> tuple[dict[str, list[Init]], list[Init]]:
        """The second factor's lines that are shares, by type, and those that stand as they are."""
        first, second = self._pairing.factors
        applied = (effect.rule for step in first.interventions for effect in step.effects if effect.rule)
        made = [rule.right[position] for rule in applied for position in rule.span.created]
        made += [agent for init in first.inits for agent in init.graph]
        populated = {self._type(FIRST, agent.type) for agent in made}
        shares: dict[str, list[Init]] = {}
        others = []
        for init in second.inits:
            if populated.isdisjoint(self._type(SECOND, agent.type) for agent in init.graph):
                others.append(init)
            else:
                self._check_share(init)
                shares.setdefault(self._type(SECOND, init.graph[0].type), []).append(init)
        return shares, others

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
            carried.append(attrs.evolve(step.with_formulas(lifted), effects=tuple(effects)))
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

    def _rule(self, side: int, rule: Rule) -> Rule:
        own = rule.with_sides(self._unmarked(side, rule.left), self._unmarked(side, rule.right))
        partner = Rule(
            Span.between(self._partner(side, rule.left), self._partner(side, rule.right), rule.span.kept), ONE
        )
        rules = [own, partner]
        return attrs.evolve(self._lifting.rule(rules[side], rules[1 - side]), place=rule.place)

    def _unmarked(self, side: int, graph: SiteGraph) -> SiteGraph:
        if side == SECOND:
            return graph
        return SiteGraph(Agent(agent.type, (s for s in agent.sites if s.name != self._mark)) for agent in graph)

    def _partner(self, side: int, graph: SiteGraph) -> SiteGraph:
        """The same agents as the other factor has them: as their shares say, or else with nothing known."""
        return SiteGraph(self._partner_of(side, agent) for agent in graph)

    def _partner_of(self, side: int, agent: Agent) -> Agent:
        if side == FIRST and (share := agent.site(self._mark).state):
            return self._shares[self._type(FIRST, agent.type)][int(share)].graph[0]
        parts = self._pairing.above(on_side(side, ("agent", agent.type)))
        if len(parts) > 1:
            raise ModelError(
                f"the product splits {agent.type} into {' and '.join(parts[:8])}, and this could be any of them. "
                "The second factor's %init lines can divide new agents, but nothing else"
            )
        other = self._pairing.below["agent", parts[0]][1 - side]
        assert other is not None
        return Agent(other[1])
