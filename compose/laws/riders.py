"""The laws of riders. Each holds the amalgams, which engines run, against riders that are tried in the mixture."""

from __future__ import annotations

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import attrs

from compose.base.errors import ModelError
from compose.graphs.canonical import canonical
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import Agent, Bond, BoundTo, Site, SiteGraph
from compose.laws.rows import require_same_rows, row_of, state_with
from compose.laws.standins import closed_with_stand_ins
from compose.laws.violation import must_not_raise
from compose.model.closing.closed import ClosedModel
from compose.model.model import Model
from compose.rules import amalgamation
from compose.rules.refinement import cut_ends
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.semantics.generator import Outcome, Valuation, counter_values, matches, outcome
from compose.semantics.riding import occurrence_at, riders_of, written_rules
from compose.signatures.renaming import Key
from compose.signatures.signature import Signature

Row = dict[Outcome, float]
Images = tuple[int, ...]


def check_riders(model: Model, mixture: SiteGraph) -> int:
    """The generator with riders is the product of the factors times that without.

    At each match of each rule, its amalgams together have its rate times the factors of the riders that match there,
    and make the edits of them all, whatever the order of the riders.
    """
    closed = closed_with_stand_ins(model)
    valuation = Valuation(closed, state_with(closed, mixture))
    defined = _defined_rows(valuation)
    if defined is None:
        return 0
    for rule, expected in defined:
        for riders in _orders(riders_of(closed, rule)):
            with must_not_raise(f"amalgamating rule '{rule.label}'"):
                found = _amalgamated_rows(rule, riders, valuation)
            for images in {**expected, **found}:
                subject = f"rule '{rule.label}' with its riders, at agents {images} of {mixture}"
                require_same_rows(found.get(images, {}), expected.get(images, {}), subject)
    if (whole := row_of(closed, valuation.state)) is not None:
        run = row_of(closed, valuation.state, closed.rules)
        require_same_rows(run and _lumped(run), _lumped(whole), f"the closed model in {mixture}")
    return sum(len(rows) for _, rows in defined)


def _orders(riders: Sequence[Rider]) -> Iterable[Sequence[Rider]]:
    return dict.fromkeys(map(tuple, (riders, riders[::-1], [*riders[1:], *riders[:1]])))


def _defined_rows(valuation: Valuation) -> list[tuple[Rule, dict[Images, Row]]] | None:
    """For each rule that has riders, what happens at each match; `None` if a rate, a factor or a step fails."""
    model, mixture = valuation.model, valuation.state.mixture
    try:
        return [
            (rule, {match.images: _defined_row(written, match, valuation) for match in matches(written, mixture)})
            for rule, written in zip(model.unridden, written_rules(model), strict=True)
            if riders_of(model, rule)
        ]
    except ModelError:
        return None


def _defined_row(rule: Rule, match: Embedding, valuation: Valuation) -> Row:
    occurrence = occurrence_at(valuation.model, rule, match)
    if occurrence is None:
        return {}
    rate = valuation.rate(rule, match)
    factors = [
        valuation(rider.formula, counter_values(rider, embedding, valuation.model.signature))
        for rider, embedding in occurrence.riders
    ]
    if not all(0 <= factor < math.inf for factor in factors):
        raise ModelError("a factor must be finite and not negative")
    if rate == 0 or 0 in factors:
        return {}
    return _lumped({outcome(valuation.ridden_after(occurrence)): rate * math.prod(factors)})


def _amalgamated_rows(rule: Rule, riders: Sequence[Rider], valuation: Valuation) -> dict[Images, Row]:
    """An amalgam's left side starts with the rule's agents."""
    rows: dict[Images, Row] = defaultdict(lambda: defaultdict(float))
    for amalgam in amalgamation.amalgams(rule, riders, valuation.model.signature, may_be_infinite=True):
        for match in matches(amalgam, valuation.state.mixture):
            if (rate := valuation.rate(amalgam, match)) > 0:
                rows[match.images[: len(rule.left)]][outcome(valuation.after(amalgam, match))] += rate
    return {images: _lumped(row) for images, row in rows.items()}


def check_private_riders(model: Model, mixture: SiteGraph) -> int:
    """A rider that only writes what is private leaves the rest of the model's law unchanged.

    Forgetting what such riders write turns the generator into that of the model without them. Private is what the
    rider's own module alone has, and has in no port. A rider with a factor is no such rider.
    """
    closed = closed_with_stand_ins(model)
    private = private_riders(closed)
    state = state_with(closed, mixture)
    others = tuple(rider for rider in closed.riders if rider not in private)
    if not private or row_of(closed, state) is None:
        return 0
    expected = row_of(attrs.evolve(closed, riders=others, rules=_amalgams(closed, others)), state)
    found = row_of(closed, state, closed.rules)
    if expected is None or found is None:
        return 0
    forgotten = {key for rider in private for key in _written(rider, closed.signature)}
    subject = f"the model in {mixture}, without what its private riders write"
    require_same_rows(_lumped(found, forgotten), _lumped(expected, forgotten), subject)
    events = {rider.event for rider in private}
    return sum(1 for rule in closed.unridden if events.intersection(rule.events) for _ in matches(rule, mixture))


def _amalgams(model: ClosedModel, riders: Sequence[Rider]) -> tuple[Rule, ...]:
    amalgams = functools.partial(amalgamation.amalgams, riders=riders, signature=model.signature, may_be_infinite=True)
    return tuple(amalgam for rule in model.unridden for amalgam in amalgams(rule))


def private_riders(model: ClosedModel) -> list[Rider]:
    """Those that have no factor, and write something but only what is private.

    Steps down that add up can stop an event. So a counter that is stepped down twice is nobody's own.
    """
    source = model.source
    shared = {key for port in source.ports.values() for key in port.leg.values()}
    lowered = Counter(
        ("site", part.left[step.agent].type, step.site)
        for part in (*model.unridden, *model.riders)
        for step in part.steps
        if part.events and step.delta < 0
    )
    shared |= {key for key, times in lowered.items() if times > 1}

    def is_private(rider: Rider) -> bool:
        written = set(_written(rider, model.signature))
        owners = {origin.path for key in written for origin in source.origins_of(key)}
        return model.value(rider.formula) == 1 and owners == {rider.path} and written.isdisjoint(shared)

    return [rider for rider in model.riders if is_private(rider)]


def _written(rider: Rider, signature: Signature) -> Iterator[Key]:
    """With each site that it may free by a side effect."""
    span = rider.span
    yield from (("token", token) for token, _ in rider.tokens)
    yield from (("agent", rider.left[position].type) for position in span.deleted)
    yield from (("agent", rider.right[position].type) for position in span.created)
    yield from (("site", rider.left[position].type, site.name) for position, site in span.written("state"))
    yield from (("site", rider.left[step.agent].type, step.site) for step in rider.steps)
    partners = signature.partners()
    for position, site in cut_ends(rider, signature):
        end = BoundTo(rider.left[position].type, site)
        yield from (("site", *own) for own in (end, *partners.get(end, ())))


def _lumped(row: Mapping[Outcome, float], forgotten: Collection[Key] = ()) -> Row:
    """Tokens are rounded too, since their sums depend on the order of the riders."""
    rates: Row = defaultdict(float)
    for (mixture, tokens), rate in row.items():
        amounts = ((token, round(amount, 9)) for token, amount in tokens if ("token", token) not in forgotten)
        seen = canonical(_without(mixture, forgotten)) if forgotten else mixture
        rates[Outcome(seen, frozenset(item for item in amounts if item[1]))] += rate
    return rates


def _without(mixture: SiteGraph, forgotten: Collection[Key]) -> SiteGraph:
    """Of a bond to what is forgotten, only its type is left."""

    def is_kept(position: int, site: str) -> bool:
        kind = mixture[position].type
        return ("agent", kind) not in forgotten and ("site", kind, site) not in forgotten

    def seen(site: Site) -> Site:
        if isinstance(site.link, Bond) and not is_kept(*site.link):
            return site._replace(link=BoundTo(mixture[site.link.agent].type, site.link.site))
        return site

    agents = (
        Agent(agent.type, (seen(site) for site in agent.sites if is_kept(position, site.name)))
        for position, agent in enumerate(mixture)
    )
    kept = [position for position, agent in enumerate(mixture) if ("agent", agent.type) not in forgotten]
    return SiteGraph(agents).restricted(kept)
