"""What riders do at one match of a rule, straight from the definitions.

Nothing here combines rules. Each rider is tried in the mixture itself, and the edits are made there, so this is a check
on the amalgams that closing makes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from compose.base.errors import ModelError
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import FREE, Agent, Bond, Draft, SiteGraph, moved
from compose.model.closing.closed import ClosedModel
from compose.rules.completion import able_to_step_down, completed_rule, overstep
from compose.rules.rewriting import is_admissible
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.signature import Signature


class Occurrence(NamedTuple):
    """A rule at a match, and the riders that match there.

    Riders are embedded in the `scene`: the mixture before the event, followed by the agents that the rule creates.
    """

    rule: Rule
    match: Embedding
    scene: SiteGraph
    riders: tuple[tuple[Rider, Embedding], ...] = ()

    @property
    def parts(self) -> tuple[tuple[Rule, Embedding], ...]:
        return ((self.rule, self.match), *self.riders)

    def cast(self, event: str) -> dict[str, int]:
        """The position in the scene of the agent in each role."""
        on_right = _right_images(self.rule, self.match, len(self.match.target))
        return {
            role.name: on_right[role.position] if role.is_new else self.match(role.position)
            for role in self.rule.roles
            if role.event == event
        }


class Aftermath(NamedTuple):
    """A mixture after an event, and the position that each agent had in the scene. Those that riders make come last."""

    mixture: SiteGraph
    origins: Sequence[int]


def riders_of(model: ClosedModel, rule: Rule) -> list[Rider]:
    return [rider for rider in model.riders if rider.event in rule.events]


def written_rules(model: ClosedModel) -> list[Rule]:
    """The rules before they take riders on. One that has riders leaves the defaults of its new agents open to them."""
    if not model.riders:
        return list(model.rules)
    return [
        able_to_step_down(rule, model.signature) if riders_of(model, rule) else completed_rule(rule, model.signature)
        for rule in model.unridden
    ]


def occurrence_at(model: ClosedModel, rule: Rule, match: Embedding) -> Occurrence | None:
    """For one of the `written_rules`. `None` if the steps, added up, take a counter below its minimum."""
    alone = Occurrence(rule, match, _scene(rule, match, model.signature))
    riders = []
    for rider in riders_of(model, rule):
        embedding = _rider_match(rider, alone.cast(rider.event), alone.scene)
        if embedding is not None:
            riders.append((rider, embedding))
    ridden = alone._replace(riders=tuple(riders))
    return None if riders and _falls_short(ridden, model.signature) else ridden


def aftermath(occurrence: Occurrence, signature: Signature) -> Aftermath:
    """Make the edits of the rule and of its riders, all at once."""
    edits = _Writes(occurrence, signature)
    draft, deleted = edits.draft, _deleted(occurrence)
    cut = list(edits.links)
    cut += [Bond(position, name) for position in deleted for name, _ in draft.agents[position].bonds()]
    partners = [draft.agents[end.agent].site(end.site).link for end in cut if end.agent < len(occurrence.match.target)]
    for partner in partners:
        if isinstance(partner, Bond):
            draft.set(partner.agent, partner.site, link=FREE)
    for (position, site), link in edits.links.items():
        draft.set(position, site, link=link)
    for (position, site), state in edits.states.items():
        draft.set(position, site, state=state)
    for (position, site), value in _stepped_values(occurrence).items():
        if value > signature.agents[draft.agents[position].type][site].bounds[1]:
            raise next(_oversteps(occurrence, Bond(position, site), signature))
        draft.set(position, site, counter=(value, value))
    if not deleted:
        return Aftermath(draft.graph(), range(len(draft.agents)))
    survivors = [position for position in range(len(draft.agents)) if position not in deleted]
    return Aftermath(draft.graph().restricted(survivors), survivors)


def _right_images(rule: Rule, match: Embedding, first_new: int) -> list[int]:
    """Where each agent of the right side is, if new agents are put from `first_new` on."""
    places = [*match.images, *range(first_new, first_new + len(rule.span.created))]
    return [places[place] for place in rule.span.places]


def _new_agents(rule: Rule, images: Sequence[int], signature: Signature) -> list[Agent]:
    return [signature.completed(rule.right[position]).relinked(images) for position in rule.span.created]


def _scene(rule: Rule, match: Embedding, signature: Signature) -> SiteGraph:
    """A bond from a new agent to an old one shows only at its new end."""
    mixture = match.target
    if not rule.span.created:
        return mixture
    return SiteGraph.unchecked((*mixture, *_new_agents(rule, _right_images(rule, match, len(mixture)), signature)))


def _rider_match(rider: Rider, cast: dict[str, int], scene: SiteGraph) -> Embedding | None:
    """The roles fix some of the rider's agents, and its bonds lead to the others."""
    images: dict[int, int] = {}
    for role in rider.roles:
        if role.name not in cast or images.setdefault(role.position, cast[role.name]) != cast[role.name]:
            return None
    reached = list(images)
    for position in reached:
        for name, bond in rider.left[position].bonds():
            found = scene[images[position]].site(name).link
            if not isinstance(found, Bond):
                return None
            if bond.agent not in images:
                images[bond.agent] = found.agent
                reached.append(bond.agent)
    embedding = Embedding(rider.left, scene, (images[position] for position in range(len(rider.left))))
    return embedding if embedding.is_valid and is_admissible(rider, embedding) else None


def _deleted(occurrence: Occurrence) -> set[int]:
    return {match(position) for part, match in occurrence.parts for position in part.span.deleted}


def _stepped_values(occurrence: Occurrence) -> dict[Bond, int]:
    """The new value of each counter that is stepped on an agent that survives."""
    totals: Counter[Bond] = Counter()
    for part, match in occurrence.parts:
        for position, site, delta in part.steps:
            totals[Bond(match(position), site)] += delta
    values = {}
    for counter, total in totals.items():
        if counter.agent not in _deleted(occurrence):
            value, _ = occurrence.scene[counter.agent].site(counter.site).counter or (0, 0)
            values[counter] = int(value) + total
    return values


def _falls_short(occurrence: Occurrence, signature: Signature) -> bool:
    for (position, site), value in _stepped_values(occurrence).items():
        if value < signature.agents[occurrence.scene[position].type][site].bounds[0]:
            return True
    return False


def _oversteps(occurrence: Occurrence, counter: Bond, signature: Signature) -> Iterator[ModelError]:
    for part, match in occurrence.parts:
        for position, site, delta in part.steps:
            if delta > 0 and Bond(match(position), site) == counter:
                yield overstep(part, position, site, signature)


class _Writes:
    """The states and links that a rule and its riders write, and a `draft` of the scene with all new agents added."""

    def __init__(self, occurrence: Occurrence, signature: Signature) -> None:
        self.rule = occurrence.rule
        self.deleted = _deleted(occurrence)
        self.draft = Draft(occurrence.scene)
        self.states: dict[Bond, object] = {}
        self.links: dict[Bond, object] = {}
        self._add(self.rule, _right_images(self.rule, occurrence.match, len(occurrence.match.target)))
        for rider, embedding in occurrence.riders:
            images = _right_images(rider, embedding, len(self.draft.agents))
            self.draft.agents += _new_agents(rider, images, signature)
            self._add(rider, images)

    def _add(self, part: Rule, images: Sequence[int]) -> None:
        span = part.span
        of_new_agents = [(position, site) for position in span.created for site in part.right[position].sites]
        for position, site in of_new_agents + [(span.kept[before], site) for before, site in span.written("state")]:
            self._write(self.states, Bond(images[position], site.name), site.state)
        for position, site in of_new_agents + [(span.kept[before], site) for before, site in span.written("link")]:
            self._write(self.links, Bond(images[position], site.name), moved(site.link, images))

    def _write(self, written: dict[Bond, object], end: Bond, value: object) -> None:
        if value is None or end.agent in self.deleted:
            return
        is_bond_to_deleted = isinstance(value, Bond) and value.agent in self.deleted
        if is_bond_to_deleted or written.setdefault(end, value) != value:
            agent = self.draft.agents[end.agent].type
            raise ModelError(
                f"rule '{self.rule.label}' and its riders disagree on site {end.site} of {agent}", self.rule.place
            )
