"""What two rules of a model do in turn."""

from __future__ import annotations

from compose.base.errors import ModelError, suggestion
from compose.base.files import PathLike
from compose.formats.loading import as_model
from compose.model.model import Model
from compose.model.outline import outline
from compose.model.rule_selection import rule_labels
from compose.rules.composition import sequential_composites
from compose.rules.rule import Rule


def composites(model: Model | PathLike, first: str, second: str) -> list[Rule]:
    """The sequential composites of the two rules so named: one for each way in which the second can follow the first.

    A rule that has riders takes part with them, in each of the cases that they tell apart.

    >>> from compose import parse
    >>> model = parse("%agent: A(x{a b c}) 'one' A(x{a/b}) @ j 'two' A(x{b/c}) @ k")
    >>> print(*composites(model, "one", "two"), sep="\\n")
    'one; two' A(x{a/b}), A(x{b/c}) @ j * k
    'one; two' A(x{a/c}) @ j * k
    """
    model = as_model(model)
    known = outline(model)
    earlier, later = (known.plain_rules(_position(model, name)) for name in (first, second))
    return [rule for one in earlier for other in later for rule in sequential_composites(one, other, known.signature)]


def _position(model: Model, name: str) -> int:
    labels = rule_labels(model)
    if name in labels:
        return labels.index(name)
    found = [position for position, rule in enumerate(model.rules) if rule.name == name]
    if len(found) > 1:
        raise ModelError(f"'{name}' is ambiguous: write {' or '.join(labels[position] for position in found[:8])}")
    if not found:
        raise ModelError(f"'{model.name}' has no rule '{name}'{suggestion(str(name), labels)}")
    return found[0]
