"""The one entry point for diagrams."""

from __future__ import annotations

import os

from matplotlib.figure import Figure

from compose.base.collections import distinct
from compose.base.errors import UsageError, suggestion
from compose.base.files import PathLike
from compose.base.wording import first_few
from compose.draw.contacts import contact_scene
from compose.draw.derivations import derivation_scene
from compose.draw.figures import check_picture_path, finished
from compose.draw.influences import influence_scene
from compose.draw.rendering import render
from compose.draw.scene import Scene
from compose.draw.sitegraphs import graph_scene
from compose.draw.spans import rule_scene, span_scene
from compose.draw.wiring import wiring_scene
from compose.formats.loading import as_model
from compose.graphs.sitegraph import SiteGraph
from compose.model.model import Model
from compose.model.naming import answers_to
from compose.model.parts import Origin
from compose.model.rule_selection import rule_labels
from compose.notation import reading
from compose.rules.rewriting import Derivation
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.rules.span import Span

_KINDS = {"wiring": wiring_scene, "contact": contact_scene, "influence": influence_scene}


def diagram(
    value: Model | PathLike | Rule | Span | Derivation | SiteGraph,
    path: PathLike | None = None,
    *,
    kind: str | None = None,
    rule: str | None = None,
    pattern: str | None = None,
    rider: str | None = None,
) -> Figure:
    """Draw a site graph, a rule or a model, and save it if `path` is given, as PNG, SVG or PDF by its suffix.

    A span is drawn as a rule is, and a derivation from `compose.theory.rewrite` as its two squares.

    A model is drawn as its wiring diagram if it was glued, and otherwise as its contact map. At most one argument
    chooses another picture of it: `kind` is "wiring", "contact" or "influence", `rule` names one of its rules,
    `pattern` is Kappa text over its agents, and `rider` is a rider's module or event, with its line if there are
    several, as in "masks:17".
    """
    if path is not None:
        check_picture_path(path)
    choices = {"kind": kind, "rule": rule, "pattern": pattern, "rider": rider}
    chosen = [name for name, given in choices.items() if given is not None]
    if len(chosen) > 1:
        raise UsageError(f"a diagram shows one thing, so give only one of {' and '.join(chosen)}")
    if isinstance(value, Model | str | os.PathLike):
        scene = _model_scene(as_model(value), kind, rule, pattern, rider)
    elif not isinstance(value, Rule | Span | Derivation | SiteGraph):
        raise UsageError(f"a diagram shows a model, a rule or a site graph, but got a {type(value).__name__}")
    elif chosen:
        raise UsageError(f"{chosen[0]} chooses a picture of a model, but this is a {type(value).__name__}")
    else:
        scene = _value_scene(value)
    return finished(render(scene), path)


def _value_scene(value: Rule | Span | Derivation | SiteGraph) -> Scene:
    if isinstance(value, Rule):
        return rule_scene(value)
    if isinstance(value, Span):
        return span_scene(value)
    if isinstance(value, Derivation):
        return derivation_scene(value)
    return graph_scene(value)


def _model_scene(model: Model, kind: str | None, rule: str | None, pattern: str | None, rider: str | None) -> Scene:
    if rider is not None:
        return rule_scene(_rider_named(model, rider), model.signature.agents)
    if rule is not None:
        return rule_scene(_rule_named(model, rule), model.signature.agents)
    if pattern is not None:
        return graph_scene(reading.pattern(pattern, model.signature), model.signature.agents)
    if kind is None:
        return wiring_scene(model) if model.wiring else contact_scene(model)
    if kind not in _KINDS:
        raise UsageError(f"there is no kind of diagram '{kind}' (there are {', '.join(_KINDS)})")
    return _KINDS[kind](model)


def _rule_named(model: Model, name: str) -> Rule:
    """By its name in the influence map or, where that is unambiguous, by the name that it has in its module."""
    rules = dict(zip(rule_labels(model), model.rules, strict=True))
    bare = {label: label.removeprefix(f"{rule.module}.") for label, rule in rules.items()}
    found = [name] if name in rules else [label for label in rules if bare[label] == name]
    if len(found) > 1:
        raise UsageError(f"the rule '{name}' is ambiguous: write {' or '.join(found[:8])}")
    if not found:
        listing = f" (it has {first_few(list(rules), 20) or 'none'})"
        raise UsageError(f"'{model.name}' has no rule '{name}'{suggestion(name, [*rules, *bare.values()]) or listing}")
    return rules[found[0]]


def _rider_named(model: Model, name: str) -> Rider:
    """By its module or its event, either of which may be followed by a colon and its line."""
    paths = (".".join(rider.path) or model.name for rider in model.riders)
    labels = distinct(f"{path}:{_line(rider)}" for path, rider in zip(paths, model.riders, strict=True))
    riders = dict(zip(labels, model.riders, strict=True))
    found = [name] if name in riders else [label for label in riders if _answers(riders[label], name, model)]
    if len(found) > 1:
        raise UsageError(f"the rider '{name}' is ambiguous: write {' or '.join(found[:8])}")
    if not found:
        raise UsageError(f"'{model.name}' has no rider '{name}' (it has {first_few(labels, 20) or 'none'})")
    return riders[found[0]]


def _line(rider: Rider) -> str:
    return str(rider.place.line) if rider.place else "0"


def _answers(rider: Rider, name: str, model: Model) -> bool:
    owner, _, line = str(name).partition(":")
    module = Origin(rider.path[:-1], rider.module or model.name)
    return (owner == rider.event or answers_to(module, owner)) and line in ("", _line(rider))
