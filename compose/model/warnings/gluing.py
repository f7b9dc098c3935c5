"""What is legal in a gluing, but may not be meant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from compose.model.model import Model
from compose.model.parts import Note
from compose.rules.morphism import changes_nothing
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.signature import Signature


def gluing_notes(parts: Mapping[str, Model], signature: Signature) -> list[Note]:
    """`parts` are the modules, already carried into the composite's names."""
    return [*_repeated_rules(parts), *_foreign_bonds(parts, signature)]


def forgotten_wires(model: Model) -> Iterator[Note]:
    """An agent that a rule needs and nothing makes, beside another module's agent of the same name that is made."""
    made = {agent.type for init in model.inits for agent in init.graph}
    made |= {rule.right[new].type for rule in model.all_rules() for new in rule.span.created}
    namesakes = {model.origins_of(("agent", agent))[0].name: agent for agent in sorted(made)}
    needed = {agent.type: rule for rule in reversed(model.rules) for agent in rule.left if agent.type not in made}
    for agent, rule in needed.items():
        if other := namesakes.get(model.origins_of(("agent", agent))[0].name):
            yield Note(
                f"nothing ever makes a {agent}, which is on no wire with {other}; is a wire missing?", rule.place
            )


def _repeated_rules(parts: Mapping[str, Model]) -> Iterator[Note]:
    first: dict[object, tuple[str, Rule]] = {}
    for module, part in parts.items():
        for rule in part.rules:
            owner, earlier = first.setdefault(_action(rule), (module, rule))
            if owner != module:
                yield Note(f"'{earlier.label}' and '{rule.label}' are the same rule, so their rates add", rule.place)


def _action(rule: Rule) -> object:
    """A rule that changes nothing by itself does what rides on its events."""
    return rule.canonical(), frozenset(rule.tokens), frozenset(rule.events if changes_nothing(rule) else ())


def _foreign_bonds(parts: Mapping[str, Model], signature: Signature) -> Iterator[Note]:
    bonded: dict[str, list[str]] = {}
    for end in signature.partners():
        bonded.setdefault(end.type, []).append(end.site)
    for module, part in parts.items():
        for rule in part.all_rules():
            for agent in dict.fromkeys(rule.left[position].type for position in rule.span.deleted):
                if unseen := [site for site in bonded.get(agent, ()) if site not in part.signature.agents[agent]]:
                    subject = f"this rider on {rule.event}" if isinstance(rule, Rider) else f"rule '{rule.label}'"
                    yield Note(
                        f"{subject} deletes a {agent}, and so frees what another module has bonded to it "
                        f"at {', '.join(unseen[:6])}, which '{module}' cannot see",
                        rule.place,
                        hazard=True,
                    )
