"""The values that templates read while a model is loaded, from the command line down to the innermost assembly."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from compose.model.model import Model
from compose.model.naming import candidates

Values = Mapping[str, Any]


@attrs.frozen
class Settings:
    """The outermost of the `layers` that has a name wins. Within a layer, `module.name` wins over `name`."""

    layers: tuple[Values, ...] = ()

    def over(self, inner: Values) -> Settings:
        return Settings((*self.layers, inner))

    def seen_by(self, module: str, renamed: Mapping[str, str] | None = None) -> Settings:
        """From inside a module, whose names the assembly has `renamed`."""
        return Settings(tuple(_with_old_names(_unqualified(layer, module), renamed or {}) for layer in self.layers))

    def winners(self) -> dict[str, Any]:
        return {name: value for layer in reversed(self.layers) for name, value in layer.items()}

    def still_needed(self, model: Model) -> dict[str, Any]:
        """The innermost layer, but for the values that templates have read, or would have but for another's."""
        needed = {}
        for name, value in self.layers[-1].items():
            own = [key[1] for key in candidates(model, "variable", name)]
            if not own or not all(self._is_read(model, variable) for variable in own):
                needed[name] = value
            elif any(model.variables[variable].formula is None for variable in own):
                needed[name] = self.winners()[name]
        return needed

    def _is_read(self, model: Model, variable: str) -> bool:
        """Whether templates read this variable, and all took one value that these settings give it."""
        read = {getattr(formula, "value", None) for formula in model.variables[variable].read_by_templates()}
        if len(read) != 1:
            return False
        given = ((name, value) for layer in self.layers for name, value in layer.items() if _as_number(value) in read)
        return any(("variable", variable) in candidates(model, "variable", name) for name, _ in given)


def _unqualified(values: Values, module: str) -> dict[str, Any]:
    own = {name.removeprefix(f"{module}."): value for name, value in values.items() if name.startswith(f"{module}.")}
    return {**values, **own}


def _with_old_names(values: Values, renamed: Mapping[str, str]) -> dict[str, Any]:
    old_names = {new: old for old, new in renamed.items() if isinstance(new, str)}
    own = {old_names[name]: value for name, value in values.items() if name in old_names}
    return {**values, **own}


def _as_number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None
