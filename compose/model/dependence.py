"""What a model's formulas read through its variables, and what can be known of their values in advance."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping

from compose.expressions.bounds import Bounds, bounds
from compose.expressions.trees import Amount, Call, Clock, Count, Expr, Name
from compose.model.model import Model
from compose.model.strata.restriction import with_strata_spelt_out


class Dependence:
    """It serves open models too: a variable that is open or disputed may have any value."""

    def __init__(self, model: Model) -> None:
        self._variables = with_strata_spelt_out(model).variables
        self.updated = model.updated
        self._behind: dict[Expr, list[str]] = {}

    def behind(self, formula: Expr) -> list[str]:
        """The variables that a formula reads at any depth, each after those that it reads."""
        if formula not in self._behind:
            reads: dict[str, list[str]] = {}
            pending = formula.names()
            while pending:
                name = pending.pop()
                if name not in reads:
                    reads[name] = [read for own in self._definitions(name) for read in own.names()]
                    pending += reads[name]
            try:
                self._behind[formula] = list(graphlib.TopologicalSorter(reads).static_order())
            except graphlib.CycleError:
                self._behind[formula] = []  # closing reports the cycle
        return self._behind[formula]

    def _definitions(self, name: str) -> list[Expr]:
        return list(self._variables[name].formulas()) if name in self._variables else []

    def leaves(self, formula: Expr) -> set[Expr]:
        """The counts, tokens, clocks and updated variables that a formula reads."""
        names = self.behind(formula)
        formulas = [formula, *(own for name in names for own in self._definitions(name))]
        found: set[Expr] = {node for own in formulas for node in own.walk() if isinstance(node, Count | Amount | Clock)}
        return found | {Name(name) for name in names if name in self.updated}

    def bounds(self, formula: Expr, known: Mapping[Expr, Bounds], before_updates: bool = False) -> Bounds:
        """Bounds on a formula, given some on what it reads."""
        found = dict(known)
        for name in self.behind(formula):
            definitions = self._definitions(name)
            if len(definitions) == 1 and (before_updates or name not in self.updated):
                found.setdefault(Name(name), bounds(definitions[0], found))
        return bounds(formula, found)

    def resolved(self, formula: Expr) -> Expr:
        """What a variable stands for, if it is only another name for something."""
        for name in reversed(self.behind(formula)):
            definitions = self._definitions(name)
            if formula == Name(name) and len(definitions) == 1 and name not in self.updated:
                formula = definitions[0]
        return formula

    def is_given(self, formula: Expr) -> bool:
        """Whether all the variables that it reads have one plain formula."""
        has_calls = any(isinstance(node, Call) for node in formula.walk())
        return not has_calls and all(len(self._definitions(name)) == 1 for name in self.behind(formula))
