"""Compile a model's expressions to bytecode over registers."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterable

import numpy as np

from compose.engines.kernel.bytecode import OPERATORS
from compose.engines.kernel.machine import CPU_TIME, END_TIME, EVENTS, FIXED_REGISTERS, NULLS, TIME, UNIT
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import ONE, Amount, Apply, Clock, Count, Expr, Local, Name, Number
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel

_CLOCKS = {"T": TIME, "E": EVENTS, "E-": NULLS, "Tmax": END_TIME, "Tsim": CPU_TIME}
_SYNONYMS = {"&&": "min", "||": "max"}


class Program:
    """Each distinct expression gets one register, after those that it reads.

    Constant parts are not folded into the code but kept in `constants`, so new parameter values need no new program.
    """

    def __init__(self, model: ClosedModel) -> None:
        self.size = FIXED_REGISTERS
        self.instructions: dict[int, tuple[int, int, int, int]] = {}
        self.constants: dict[int, Expr] = {UNIT: ONE}
        self.counts: dict[SiteGraph, int] = {}
        self.tokens = {token: self.new_register() for token in model.signature.tokens}
        self._known: dict[object, int] = {ONE: UNIT}
        self._model = model
        for name, formula in model.variables.items():
            if name not in model.constants:
                self._known[Name(name)] = self._updatable(formula) if name in model.updated else self.register(formula)

    def new_register(self) -> int:
        self.size += 1
        return self.size - 1

    def count(self, pattern: SiteGraph) -> int:
        """The register in which the engine keeps the number of embeddings of a canonical pattern."""
        if pattern not in self.counts:
            self.counts[pattern] = self.new_register()
        return self.counts[pattern]

    def register(self, expression: Expr) -> int:
        if expression not in self._known:
            self._known[expression] = self._compile(expression)
        return self._known[expression]

    def product(self, registers: Iterable[int]) -> int:
        result = UNIT
        for register in registers:
            result = register if result == UNIT else self._operation("*", result, register)
        return result

    def _compile(self, node: Expr) -> int:
        if is_constant(node, self._model.constants) and not node.locals():
            register = self.new_register()
            self.constants[register] = node
            return register
        match node:
            case Local():
                return self.new_register()
            case Amount(token):
                return self.tokens[token]
            case Clock(name):
                return _CLOCKS[name] if name in _CLOCKS else self.register(Number(math.inf))
            case Count(pattern):
                return self.product([self.count(canonical(pattern.restricted(part))) for part in pattern.components()])
            case Apply(operator, operands) if operator == "if" or len(operands) == 1:
                return self._operation(operator, *[self.register(operand) for operand in operands])
            case Apply(operator, operands):
                combine = functools.partial(self._operation, _SYNONYMS.get(operator, operator))
                return functools.reduce(combine, [self.register(operand) for operand in operands])
        raise KeyError(str(node))

    def _operation(self, operator: str, a: int, b: int = UNIT, c: int = UNIT) -> int:
        instruction = (OPERATORS.index(operator), a, b, c)
        if instruction not in self._known:
            self._known[instruction] = self.new_register()
            self.instructions[self._known[instruction]] = instruction
        return self._known[instruction]

    def _updatable(self, formula: Expr) -> int:
        """The register just before the variable's says whether it has been updated."""
        return self._operation("hold", self.register(formula), self.new_register())

    def needed(self, roots: Iterable[int], given: Collection[int] = ()) -> set[int]:
        """The registers that `roots` read at any depth, themselves included, short of those `given`."""
        found = set()
        pending = list(roots)
        while pending:
            register = pending.pop()
            if register not in found and register not in given:
                found.add(register)
                if register in self.instructions:
                    _, *operands = self.instructions[register]
                    pending += operands
        return found

    def downstream(self, source: int) -> set[int]:
        found = {source}
        for register, (_, *operands) in self.instructions.items():
            if not found.isdisjoint(operands):
                found.add(register)
        return found

    def code(self, registers: Iterable[int]) -> list[tuple[int, ...]]:
        """The instructions that set these registers, in an order that can be run."""
        computed = sorted(register for register in registers if register in self.instructions)
        return [(self.instructions[register][0], register, *self.instructions[register][1:]) for register in computed]

    def initial_values(self, model: ClosedModel) -> np.ndarray:
        values = np.zeros(self.size)
        for register, formula in self.constants.items():
            values[register] = evaluate_with(formula, model.constants)
        for token, amount in model.initial_tokens.items():
            values[self.tokens[token]] = amount
        return values
