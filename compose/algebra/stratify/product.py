"""The typed product of two models: their pullback, with all else that each holds carried into it."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterator

import attrs

from compose.algebra.gluing import union_options
from compose.algebra.morphism import QUANTITIES, ModelMorphism
from compose.algebra.stratify.observables import with_split_observables
from compose.algebra.stratify.pairing import FIRST, SECOND, Pairing, on_side
from compose.algebra.stratify.population import ProductPopulation
from compose.algebra.stratify.pullback import Pullback
from compose.base.collections import distinct
from compose.base.errors import ModelError, UsageError
from compose.base.values import require_type
from compose.expressions.trees import ONE, Number
from compose.model.model import Model
from compose.model.parts import Note, Observable, Origin, Variable
from compose.model.ports import Port
from compose.model.strata.cases import INFINITY, Axis, rates
from compose.rules.rule import Refinement, Rule
from compose.signatures.renaming import Key, Renaming


@attrs.frozen(repr=False)
class TypedProduct:
    """The product `model`, with its projections to the two factors."""

    model: Model
    _pullback: Pullback = attrs.field(eq=False)

    def __repr__(self) -> str:
        first, second = self._pullback.pairing.factors
        return f"<TypedProduct of '{first.name}' and '{second.name}': {len(self.model.rules)} rules>"

    @functools.cached_property
    def to_first(self) -> ModelMorphism:
        return self._pullback.projection(FIRST, self.model)

    @functools.cached_property
    def to_second(self) -> ModelMorphism:
        return self._pullback.projection(SECOND, self.model)

    def mediating(self, to_first: ModelMorphism, to_second: ModelMorphism) -> ModelMorphism:
        """The one morphism into the product that gives these two when the projections follow it."""
        return self._pullback.mediating(self.model, to_first, to_second)


def typed_product(first: ModelMorphism, second: ModelMorphism) -> TypedProduct:
    """Stratify one model by another. Each is given by its typing: a morphism into the type that they share.

    Rules of one type are paired, and their rates multiply. The second model's initial amounts are the shares by which
    the first's are divided.
    """
    require_type(first, ModelMorphism, "the first typing").checked()
    require_type(second, ModelMorphism, "the second typing").checked()
    if first.codomain != second.codomain:
        raise UsageError(
            f"the typings must end at one model, not at '{first.codomain.name}' and '{second.codomain.name}'"
        )
    pullback = Pullback(first, second)
    _check_shared_bonds(pullback)
    _check_events(pullback.pairing)
    return TypedProduct(_with_columns(_product_model(pullback), pullback.pairing), pullback)


def _check_shared_bonds(pullback: Pullback) -> None:
    bare = Model("the product", pullback.lifting.signature)
    for side, factor in enumerate(pullback.pairing.factors):
        structure = {key: name for key, name in pullback.pairing.names_in(side).items() if key[0] not in QUANTITIES}
        if faults := ModelMorphism(bare, factor, structure).faults():
            raise UsageError(f"the factors disagree on a site that they share: for '{factor.name}', {faults[0]}")


def _check_events(pairing: Pairing) -> None:
    first, second = pairing.factors
    if second.events:
        name, event = next(iter(second.events.items()))
        raise ModelError(
            f"'{second.name}' has the event {name}, so it cannot be the second factor of a product; glue it on instead",
            event.place,
        )
    for name, event in first.events.items():
        for role, kind in event.roles.items():
            if pairing.above(on_side(FIRST, ("agent", kind.agent))) != [kind.agent]:
                raise ModelError(
                    f"the product would split {kind.agent}, which is the {role} of event {name}", kind.place
                )


def _product_model(pullback: Pullback) -> Model:
    pairing = pullback.pairing
    first, second = pairing.factors
    variables = {key[1]: _variable(pullback, key) for key in pairing.keys("variable")}
    population = ProductPopulation(pullback.lifting, variables)
    ports = _ports(pairing)
    added = tuple(name for name in ports if name not in first.ports)
    return Model(
        first.name,
        pullback.lifting.signature,
        rules=tuple(_named_rules(pullback)),
        variables={**variables, **population.helpers},
        inits=population.inits,
        observables=tuple(_observables(pullback)),
        interventions=population.interventions,
        ports=ports,
        inputs=(*(name for name in first.inputs if name in ports), *added),
        outputs=(*(name for name in first.outputs if name in ports), *added),
        options=union_options([first, second]),
        posteriors=(*first.posteriors, *(draws.renamed(_renaming(pairing, SECOND)) for draws in second.posteriors)),
        origins=dict(_origins(pairing)),
        events=first.events,
        tallies=first.tallies,
        axes=tuple(_axes(pairing, first)),
        riders=population.riders,
        notes=tuple(dict.fromkeys([*first.notes, *second.notes, *_lost_rules(pullback), *_namesakes(pairing)])),
    )


def _named_rules(pullback: Pullback) -> Iterator[Rule]:
    """`infect` with `meet` is `infect[meet]`, so that `infect` still names all of its parts."""
    first, second = pullback.pairing.factors
    uses = Counter((side, image.rule) for pair in pullback.pairs for side, image in enumerate(pair))
    for rule, pair in zip(pullback.rules, pullback.pairs, strict=True):
        one, other = first.rules[pair.first.rule], second.rules[pair.second.rule]
        suffix = f"[{other.name}]" if one.name and other.name else ""
        is_scaled = ONE not in (one.formula, other.formula)
        repeated = [own for side, own in enumerate((one, other)) if uses[side, pair[side].rule] > 1]
        refinement = Refinement((), suffix, is_scaled, drawn=False, one_of_several=any(map(_may_be_infinite, repeated)))
        yield attrs.evolve(rule, name=(one.name or other.name) + suffix, refinements=(*one.refinements, refinement))


def _may_be_infinite(rule: Rule) -> bool:
    return not all(isinstance(rate, Number) and rate != INFINITY for rate in rates(rule))


def _lost_rules(pullback: Pullback) -> Iterator[Note]:
    for side, factor in enumerate(pullback.pairing.factors):
        paired = {pair[side].rule for pair in pullback.pairs}
        other = pullback.pairing.factors[1 - side].name
        for position, rule in enumerate(factor.rules):
            if position not in paired:
                yield Note(f"rule '{rule.label}' is left out, as no rule of '{other}' has its type", rule.place)


def _namesakes(pairing: Pairing) -> Iterator[Note]:
    first, second = pairing.factors
    for key in pairing.keys("variable"):
        _, other = pairing.below[key]
        if other and pairing.below[key][FIRST] is None and other != key:
            yield Note(
                f"'{first.name}' and '{second.name}' each have their own {other[1]}. That name means the first; "
                f"the second is {key[1]}",
                second.variables[other[1]].place,
            )


def _variable(pullback: Pullback, key: Key) -> Variable:
    """Like gluing, this collects both definitions of a shared variable, and closing requires them to agree."""
    found = []
    for side, own in enumerate(pullback.pairing.below[key]):
        if own is not None:
            variable = pullback.pairing.factors[side].variables[own[1]]
            found.append(variable.with_formulas(functools.partial(pullback.lifting.formula, side)))
    if found[0].arguments != found[-1].arguments:
        raise UsageError(f"the shared name {key[1]} takes other arguments in each factor", found[-1].place)
    return attrs.evolve(
        found[0],
        definitions=tuple(dict.fromkeys(given for variable in found for given in variable.definitions)),
        declared=any(variable.declared for variable in found),
        fixed=any(variable.fixed for variable in found),
    )


def _observables(pullback: Pullback) -> Iterator[Observable]:
    pairing = pullback.pairing
    by_name = [{seen.name: seen for seen in factor.observables} for factor in pairing.factors]
    for key in pairing.keys("observable"):
        side, own = next((side, own) for side, own in enumerate(pairing.below[key]) if own)
        seen = by_name[side][own[1]]
        yield attrs.evolve(seen, name=key[1], formula=pullback.lifting.formula(side, seen.formula))


def _with_columns(product: Model, pairing: Pairing) -> Model:
    """Split the first factor's observables by each site with states that the second one adds."""
    owners: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for _, agent, site in pairing.keys("site"):
        states = product.signature.agents[agent][site].states
        if states and pairing.below["site", agent, site][FIRST] is None:
            owners.setdefault((site, states), []).append(agent)
    count = len(pairing.factors[FIRST].observables)
    split = attrs.evolve(product, observables=product.observables[:count])
    others = product.observables[count:]
    for (site, states), agents in owners.items():
        split = with_split_observables(split, Axis(tuple(agents), site, states, assigns=False), None)
    taken = {seen.name for seen in others}
    added = (tuple(("site", agent, site) for agent in agents) for (site, _), agents in owners.items())
    columns = [seen for seen in split.observables[count:] if seen.name not in taken]
    return attrs.evolve(split, observables=(*product.observables, *columns), axes=(*product.axes, *added))


def _axes(pairing: Pairing, first: Model) -> Iterator[tuple[Key, ...]]:
    for axis in first.axes:
        yield tuple(key for key in pairing.keys("site") if pairing.below[key][FIRST] in axis)


def _renaming(pairing: Pairing, side: int) -> Renaming:
    """For all that the product does not split."""
    names = {}
    for key in pairing.factors[side].keys():  # noqa: SIM118
        owner = tuple(pairing.above(on_side(side, ("agent", key[1])))) if key[0] == "site" else ()
        found = pairing.above(on_side(side, key), owner)
        if len(found) == 1:
            names[key] = found[0]
    return Renaming(names)


def _ports(pairing: Pairing) -> dict[str, Port]:
    """A port whose agent is split has no one image, and is dropped."""
    ports: dict[str, Port] = {}
    for side, factor in enumerate(pairing.factors):
        renaming = _renaming(pairing, side)
        for name, port in factor.ports.items():
            if all(key in renaming.names for key in port.leg.values()):
                (free,) = distinct([name], [*ports, *pairing.factors[FIRST].ports] if side == SECOND else ())
                ports[free] = port.carried(renaming)
    return ports


def _origins(pairing: Pairing) -> Iterator[tuple[Key, tuple[Origin, ...]]]:
    """The second factor counts as a module, so that `travel.k` names its parameter."""
    first, second = pairing.factors
    for key, (one, other) in pairing.below.items():
        if key[0] == "state":
            continue
        if one is not None and one[-1] != key[-1]:
            continue
        origins = list(first.origins_of(one) if one else ())
        if other is not None and (one is None or key[0] != "agent"):
            origins += [Origin((second.name, *own.path), own.name) for own in second.origins_of(other)]
        yield key, tuple(origins)
