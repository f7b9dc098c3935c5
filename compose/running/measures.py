"""Measures: expressions of a model's observables, worked out after a run."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from compose.base.errors import ModelError, Place
from compose.expressions.evaluation import evaluate
from compose.expressions.trees import TIME, Amount, Call, Clock, Count, Expr, Name, Number, total
from compose.model.closing.closed import ClosedModel
from compose.model.naming import candidates, resolve, variable_hint
from compose.notation.reading import expression

_INDEX = re.compile(r"\{(\w+)\}")


def read_measure(text: str, model: ClosedModel) -> Expr:
    """A Kappa expression of observables, parameters and `[T]`, in which `sum(n * 'V{n}')` adds up over a histogram."""
    place = Place("<expression>", excerpt=text)
    columns = model.columns

    def summed(node: Expr) -> Expr:
        return total(_terms(node, columns)) if isinstance(node, Call) else node

    def resolved(node: Expr) -> Expr:
        if isinstance(node, Count | Amount | Clock) and node != TIME:
            raise ModelError(f"{node} is not recorded in a run; declare it with %obs, and use its name", place)
        return _known(node, model) if isinstance(node, Name) and node.name not in columns else node

    formula = Name(text) if text in columns else expression(text, functions={"sum"}, place=place)
    return formula.transformed(summed).transformed(resolved)


def _terms(call: Call, columns: list[str]) -> Iterator[Expr]:
    body = call.operands[0]
    histograms = [name for name in body.names() if _INDEX.search(name)]
    if len(call.operands) > 1 or not histograms:
        raise ModelError("sum takes one expression that names a histogram, as in sum(n * 'V{n}')", call.place)
    parts = _INDEX.split(histograms[0])
    shape = re.compile(r"(-?\d+)".join(map(re.escape, parts[::2])))
    bins = [dict(zip(parts[1::2], found.groups(), strict=True)) for found in map(shape.fullmatch, columns) if found]
    if not bins:
        raise ModelError(f"no observables have names like '{histograms[0]}'", call.place)
    return (_at_bin(body, indices) for indices in bins)


def _at_bin(body: Expr, indices: dict[str, str]) -> Expr:
    def pinned(node: Expr) -> Expr:
        if not isinstance(node, Name):
            return node
        if node.name in indices:
            return Number(float(indices[node.name]))
        return Name(_INDEX.sub(lambda found: indices.get(found[1], found[0]), node.name), node.place)

    return body.transformed(pinned)


def _known(node: Name, model: ClosedModel) -> Name:
    if _INDEX.search(node.name):
        raise ModelError(f"'{node.name}' is a whole histogram; add it up with sum(…)", node.place)
    if not candidates(model.source, "variable", node.name):
        known = [*model.columns, *model.constants]
        hint = variable_hint(node.name, known)
        raise ModelError(f"there is no observable or parameter '{node.name}'{hint}", node.place)
    name = resolve(model.source, "variable", node.name)
    if name not in model.constants:
        raise ModelError(f"'{name}' changes during a run; declare it with %obs to record it", node.place)
    return Name(name)


def measured(measure: Expr, model: ClosedModel, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The measure at each of `times`, where `values` has a row for each and a column for each observable."""
    known = {**model.constants, **dict(zip(model.columns, values.T, strict=True))}
    value = evaluate(measure, lambda leaf: known[leaf.name] if isinstance(leaf, Name) else times)
    return np.broadcast_to(value, times.shape)
