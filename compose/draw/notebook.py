"""How site graphs, rules, models and results show themselves in Jupyter."""

from __future__ import annotations

import base64
import html
from collections.abc import Sequence
from typing import Any

from compose.draw.diagrams import diagram
from compose.draw.figures import picture_bytes, printable
from compose.draw.rendering import TooLarge
from compose.draw.wiring import declared_events
from compose.graphs.sitegraph import SiteGraph
from compose.model.model import Model
from compose.model.strata.restriction import with_strata_spelt_out
from compose.rules.rule import Rule
from compose.running.result import Result

_SCREEN_DPI = 96
_MOST_ROWS = 50
_MOST_CHARACTERS = 2000


def display_bundle(value: SiteGraph | Rule | Model | Result) -> dict[str, Any]:
    """The value by MIME type. What cannot be drawn is shown as text alone."""
    if isinstance(value, Model):
        return {"text/plain": repr(value), "text/html": _model_html(value)}
    if isinstance(value, Result):
        plot = {"image/png": _base64(picture_bytes(value.plot(), "png", _SCREEN_DPI))} if value.names else {}
        return {"text/plain": repr(value), **plot}
    try:
        return {"text/plain": _cut(str(value)), "image/svg+xml": picture_bytes(diagram(value), "svg").decode()}
    except TooLarge as reason:
        return {"text/plain": f"{_cut(str(value))}\n({reason})"}


def _model_html(model: Model) -> str:
    try:
        picture = f'<img alt="diagram" src="data:image/svg+xml;base64,{_base64(picture_bytes(diagram(model), "svg"))}">'
    except TooLarge as reason:
        picture = f"<p>{_code(str(reason))}</p>"
    model = with_strata_spelt_out(model)
    ports = [f"{name}: {port.text(model.signature)}" for name, port in model.ports.items()]
    given = [f"{name} = {variable.formula}" for name, variable in model.variables.items() if variable.formula]
    lists = (
        _listing("Ports", ports, opened=True),
        _listing("Still open", model.open_names, opened=True),
        _listing("Events", [model.events[name].text(name) for name in declared_events(model)]),
        _listing("Rules", [_with_roles(rule) for rule in model.rules]),
        _listing("Riders", model.riders),
        _listing("Variables", given),
        _listing("Observables", [f"{seen.name} = {seen.formula}" for seen in model.observables]),
    )
    return f"<div>{picture}{''.join(lists)}</div>"


def _with_roles(rule: Rule) -> str:
    return str(rule).replace(rule.edit_text(), rule.edit_text(with_roles=True), 1) if rule.roles else str(rule)


def _listing(heading: str, items: Sequence[object], opened: bool = False) -> str:
    if not items:
        return ""
    shown = [str(item) for item in items[:_MOST_ROWS]]
    if len(items) > _MOST_ROWS:
        shown.append(f"and {len(items) - _MOST_ROWS:,} more")
    rows = "".join(f"<li>{_code(item)}</li>" for item in shown)
    start = "<details open>" if opened else "<details>"
    return f"{start}<summary>{heading} ({len(items):,})</summary><ul>{rows}</ul></details>"


def _code(text: str) -> str:
    """Escaped, and in an element within which Jupyter does not read `$` as the start of mathematics."""
    return f"<code>{html.escape(printable(_cut(text)))}</code>"


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]} …"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
