"""The legs of a composite: the morphisms along which gluing carried each module into it."""

from __future__ import annotations

from compose.algebra.morphism import ModelMorphism, rules_in_order
from compose.base.errors import UsageError
from compose.base.values import require_type
from compose.model.edits import Split, SplitBy
from compose.model.model import Model


def legs(composite: Model) -> dict[str, ModelMorphism]:
    """For each module of a composite, by name, its morphism into the composite as that now is."""
    wiring = require_type(composite, Model, "a composite").wiring
    if wiring is None:
        raise UsageError(f"'{composite.name}' is one module, so it has no legs")
    if any(isinstance(edit, Split | SplitBy) for edit in composite.edits):
        raise UsageError(
            f"'{composite.name}' was stratified after gluing, so a module's rule has no one image in it; "
            "take the legs before stratifying"
        )
    found, start = {}, 0
    for name, module in wiring.modules.items():
        found[name] = ModelMorphism(module, composite, wiring.legs[name].names, rules_in_order(module, start))
        start += len(module.rules)
    return found
