"""Run expressions as bytecode: an operation, the register it sets, and up to three that it reads."""

from __future__ import annotations

import math

import numpy as np

from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import TIME, Machine

OPERATORS = (
    *("*", "+", "/", "hold", "if", "neg", "<", ">", "=", "<>", "max", "min", "not"),
    *("^", "mod", "log", "exp", "sqrt", "sin", "cos", "tan", "int"),
)
(MUL, ADD, DIV, HOLD, IF, NEG, LESS, GREATER, EQUAL, UNEQUAL, MAX, MIN, NOT) = range(13)
(POW, MOD, LOG, EXP, SQRT, SIN, COS, TAN, INT) = range(13, len(OPERATORS))
INSTRUCTION = 5


@kernel
def run_slice(s: Machine, index: int) -> None:
    """`HOLD` copies a variable's formula until its second operand says that `$UPDATE` has replaced it."""
    values = s.values
    code = s.code
    for instruction in range(s.code_start[index], s.code_start[index + 1]):
        at = instruction * INSTRUCTION
        operator = code[at]
        target = code[at + 1]
        a = values[code[at + 2]]
        b = values[code[at + 3]]
        if operator == MUL:
            values[target] = a * b
        elif operator == ADD:
            values[target] = a + b
        elif operator == DIV:
            values[target] = a / b
        elif operator == HOLD:
            if not b:
                values[target] = a
        elif operator == IF:
            values[target] = b if a else values[code[at + 4]]
        else:
            values[target] = _compared(operator, a, b) if operator < POW else function_value(operator, a, b)


@kernel
def value_at(s: Machine, index: int, register: int, time: float) -> float:
    """What a register would be at another time. The slice holds all that leads to it from the time."""
    now = s.values[TIME]
    s.values[TIME] = time
    run_slice(s, index)
    value = s.values[register]
    s.values[TIME] = now
    run_slice(s, index)
    return value


@inlined
def truth(holds: bool) -> float:
    """A condition's value in a register."""
    return 1.0 if holds else 0.0


@inlined
def _compared(operator: int, a: float, b: float) -> float:
    if operator == NEG:
        return -a
    if operator == LESS:
        return truth(a < b)
    if operator == GREATER:
        return truth(a > b)
    if operator == EQUAL:
        return truth(a == b)
    if operator == UNEQUAL:
        return truth(a != b)
    if operator == NOT:
        return 1.0 - a
    if math.isnan(a):
        return a
    if operator == MAX:
        return a if a > b else b
    return a if a < b else b


@kernel
def function_value(operator: int, a: float, b: float) -> float:
    if operator == POW:
        return a**b
    if operator == MOD:
        return np.fmod(a, b)
    if operator == LOG:
        return math.log(a)
    if operator == EXP:
        return math.exp(a)
    if operator == SQRT:
        return math.sqrt(a)
    if operator == SIN:
        return math.sin(a)
    if operator == COS:
        return math.cos(a)
    return math.tan(a) if operator == TAN else np.trunc(a)
