"""The hook by which a value shows itself in Jupyter."""

from __future__ import annotations

import importlib
from typing import Any

_DRAWER = "compose.draw.notebook"


class Displayed:
    """The drawer is looked up by name, as an engine is, so that no value depends on the code that draws it."""

    __slots__ = ()

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return importlib.import_module(_DRAWER).display_bundle(self)
