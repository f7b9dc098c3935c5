"""Read what someone asks about a closed model: a pattern over its agents, or a formula over its variables."""

from __future__ import annotations

from compose.base.errors import ModelError
from compose.base.values import wrong_value
from compose.expressions.trees import Call, Count, Expr, Local, Name
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.model.filling import with_known_names
from compose.notation.reading import expression, pattern
from compose.rules.validity import check_formula


def graph_over(model: ClosedModel, graph: SiteGraph | str) -> SiteGraph:
    if isinstance(graph, str):
        return pattern(graph, model.signature) if graph.strip() else SiteGraph()
    if not isinstance(graph, SiteGraph):
        raise wrong_value("a mixture", "a site graph or Kappa text", graph)
    model.signature.check(graph)
    return graph


def formula_over(model: ClosedModel, formula: Expr | str) -> Expr:
    """Text may also be the name of a column or of a variable, however that is spelt."""
    if isinstance(formula, str):
        for observable in model.observables:
            if observable.name == formula:
                return observable.formula
        formula = Name(formula) if formula in model.variables else expression(formula, model.signature)
    if not isinstance(formula, Expr):
        raise wrong_value("a formula", "Kappa text or an expression", formula)
    counted = (node.pattern for node in formula.walk() if isinstance(node, Count))
    check_formula(formula, model.signature.allowing(counted))
    known = with_known_names(model.source, formula)
    for node in known.walk():
        if isinstance(node, Local | Call) or (isinstance(node, Name) and node.name not in model.variables):
            raise ModelError(f"{node.name} has a value only at a match of a rule")
    return known
