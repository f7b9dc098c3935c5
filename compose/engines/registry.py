"""Find engines by name, ours and those that other packages register, and choose among them."""

from __future__ import annotations

import importlib
import importlib.metadata

from compose.base.errors import Declined, ModelError, UsageError, suggestion
from compose.engines.protocol import Engine
from compose.model.closing.closed import ClosedModel

ENTRY_POINT_GROUP = "kappa_compose.engines"
_BUILT_IN = {
    "species": ("compose.engines.species.engine", "SpeciesEngine"),
    "graph": ("compose.engines.graph.engine", "GraphEngine"),
    "reference": ("compose.engines.reference", "ReferenceEngine"),
    "master": ("compose.engines.master", "MasterEngine"),
    "ode": ("compose.engines.ode", "OdeEngine"),
    "kasim": ("compose.engines.kasim.engine", "KasimEngine"),
}


def engine_class(name: str) -> type[Engine]:
    if name in _BUILT_IN:
        module, attribute = _BUILT_IN[name]
        return getattr(importlib.import_module(module), attribute)
    plugged_in = {entry.name: entry for entry in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP)}
    if name not in plugged_in:
        known = ["auto", *_BUILT_IN, *plugged_in]
        raise UsageError(f"there is no engine '{name}' (there are {', '.join(known)}){suggestion(name, known)}")
    try:
        return plugged_in[name].load()
    except (ImportError, AttributeError) as error:
        raise UsageError(f"engine '{name}' is registered but cannot be loaded: {error}") from None


def compile_model(model: ClosedModel, engine: str | type[Engine] = "auto") -> Engine:
    if engine == "auto":
        return _fastest(model)
    chosen = engine_class(engine) if isinstance(engine, str) else engine
    try:
        if model.logged and not chosen.keeps_logs:
            raise Declined(f"it does not follow individuals, so it cannot log {', '.join(model.logged)}")
        return chosen(model)
    except Declined as error:
        reason = f"engine '{chosen.name}' cannot run this model: {error.message}"
        raise Declined(
            f"{reason}\nEngine '{_fastest(model).name}' can: use it, or leave the choice to auto.", error.place
        ) from None


def _fastest(model: ClosedModel) -> Engine:
    """`species` if a short search finds them all, else `graph`, else `species` after a long search."""
    from compose.engines.species.engine import SpeciesEngine
    from compose.network.network import quick_allowance

    if model.logged:
        return _with_individuals(model)
    try:
        return SpeciesEngine(model, quick_allowance(model))
    except Declined:
        pass
    try:
        return engine_class("graph")(model)
    except Declined as too_large:
        try:
            return SpeciesEngine(model)
        except Declined as error:
            raise ModelError(
                f"no engine can run this model.\n  graph: {too_large.message}\n  species: {error.message}",
                too_large.place,
            ) from None


def _with_individuals(model: ClosedModel) -> Engine:
    try:
        return engine_class("graph")(model)
    except Declined as error:
        raise ModelError(
            f"a log needs engine 'graph', which cannot run this model: {error.message}", error.place
        ) from None
