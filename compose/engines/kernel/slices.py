"""Cut a program into slices of bytecode, which a kernel runs one at a time."""

from __future__ import annotations

from collections.abc import Iterable

from compose.base.collections import partition
from compose.engines.kernel.machine import (
    TIME,
)
from compose.engines.kernel.program import Program
from compose.engines.kernel.tables import Tables, ragged
from compose.expressions.trees import Expr


class Slices:
    """The registers that `roots` need are `live`: always current. The first slices are the `groups` of these.

    The next, `varying_slice`, leads from the time to the `rates`. `tracked` are the registers that the kernel may read
    at any time; the others only matter when it samples.
    """

    def __init__(self, program: Program, roots: Iterable[int], rates: Iterable[int]) -> None:
        self._program = program
        self.live = program.needed(roots)
        self.tracked = set(self.live)
        self.timed = program.downstream(TIME)
        self.groups = self._live_groups()
        self._code = [program.code(group) for group in self.groups]
        self.varying_slice = self._append(program.needed(rates) & self.timed)

    def _live_groups(self) -> list[list[int]]:
        """Registers that no instruction connects are refreshed apart, so that independent rules cost nothing."""
        program = self._program
        varying = sorted(self.live - set(program.constants))
        code = program.code(varying)
        links = [(target, read) for _, target, *reads in code for read in reads if read not in program.constants]
        return [group for group in partition(varying, links) if any(r in program.instructions for r in group)]

    def add(self, formulas: Iterable[Expr], tracked: bool = True) -> int:
        """The number of a new slice, with all that leads from the live registers to these formulas."""
        needed = self._program.needed([self._program.register(formula) for formula in formulas], self.live)
        if tracked:
            self.tracked |= needed
        return self._append(needed)

    def add_timed(self, formulas: Iterable[Expr]) -> int:
        """The number of a new slice, with all that leads from the time to these formulas."""
        needed = self._program.needed([self._program.register(formula) for formula in formulas])
        if TIME not in needed:
            return self._append(())
        return self._append(needed & self._program.downstream(TIME))

    def _append(self, registers: Iterable[int]) -> int:
        self._code.append(self._program.code(registers))
        return len(self._code) - 1

    def tables(self) -> Tables:
        return ragged("code", self._code)
