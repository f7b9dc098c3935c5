"""Name rules, and choose them by their own name or by their module's."""

from __future__ import annotations

from collections import Counter

from compose.base.errors import ModelError, suggestion
from compose.model.model import Model
from compose.model.naming import answers_to
from compose.model.parts import Origin
from compose.rules.rule import Rule


def _own_names(rule: Rule) -> list[str]:
    """A stratified rule `infect[old][north]` is also one of `infect[old]`, and one of `infect`."""
    name = rule.name or (f"line {rule.place.line}" if rule.place else "")
    return [name, *(name[:end] for end, character in enumerate(name) if character == "[")]


def _is_in_module(rule: Rule, name: str) -> bool:
    return any(answers_to(Origin(rule.path[:level], module), name) for level, module in enumerate(rule.path))


def _answering(model: Model, name: str) -> tuple[list[int], list[int]]:
    """The positions of the rules that have this name, and of those whose module has it."""
    rules = list(enumerate(model.rules))
    named = [i for i, rule in rules if any(answers_to(Origin(rule.path, own), name) for own in _own_names(rule))]
    module = name.removesuffix(".*")
    inside = [i for i, rule in rules if _is_in_module(rule, module) or (module == model.name and not rule.path)]
    return named, inside


def has_rules(model: Model, name: str) -> bool:
    return any(_answering(model, name))


def select_rules(model: Model, name: str) -> list[int]:
    """The positions of the rules that "infect", "spread.infect", "spread" or "spread.*" stands for."""
    named, inside = _answering(model, name)
    if named and inside and named != inside:
        raise ModelError(f"'{name}' is both a rule and a module: write MODULE.{name} or {name}.*")
    paths = dict.fromkeys(model.rules[i].path for i in named)
    if len(paths) > 1:
        raise ModelError(f"'{name}' is ambiguous: write {' or '.join('.'.join((*p, name)) for p in list(paths)[:8])}")
    if named or inside:
        return named or inside
    known = sorted({own.partition("[")[0] for rule in model.rules for own in (*rule.path, rule.name)} - {""})
    hint = suggestion(name.rpartition(".")[2], known) or f" (it has {', '.join(known[:30]) or 'none'})"
    raise ModelError(f"'{model.name}' has no rule or module '{name}'{hint}")


def rule_labels(model: Model) -> list[str]:
    """A different name for each rule: its label, and then "label (2)" and so on for any that share it."""
    labels: dict[str, None] = {}
    repeats = Counter[str]()
    for rule in model.rules:
        label = own = rule.label
        while label in labels:
            repeats[own] += 1
            label = f"{own} ({repeats[own] + 1})"
        labels[label] = None
    return list(labels)
