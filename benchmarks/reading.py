"""Show that reading and compiling grow about linearly: time each kind of large model at one size and at ten times it.

python benchmarks/reading.py [SIZE]
"""

from __future__ import annotations

import gc
import sys
import time
from collections.abc import Callable

import compose


def independent_rules(n: int) -> str:
    return "\n".join(
        f"%agent: A{i}(x s{{u p}}) %var: k{i} 1 %init: 5 A{i}() %obs: n{i} |A{i}(s{{p}})|\n"
        f"A{i}(x[./1] s{{u/p}}), A{i}(x[./1]) @ k{i}"
        for i in range(n)
    )


def states_of_one_site(n: int) -> str:
    rules = "\n".join(f"A(s{{s{i}/s{i + 1}}}) @ 1" for i in range(n))
    return f"%agent: A(s{{{' '.join(f's{i}' for i in range(n + 1))}}}) %init: 5 A()\n{rules}"


def chain_of_variables(n: int) -> str:
    chain = "\n".join(f"%var: v{i + 1} v{i} + 1" for i in reversed(range(n)))
    return f"%agent: A() %init: 5 A() %var: v0 |A()| A()- @ v{n}\n{chain}"


def one_long_polymer(n: int) -> str:
    middle = ", ".join(f"A(l[{i}] r[{i + 1}])" for i in range(n))
    return f"%agent: A(l r) A(r[_/.]) @ 1 %init: 1 A(r[0]), {middle}, A(l[{n}])"


def interventions(n: int) -> str:
    steps = "\n".join(f"%token: t{i} %mod: alarm {i + 1} do $ADD 1 A(); $UPDATE k {i}; t{i} <- 1;" for i in range(n))
    return f"%agent: A() %var: k 1 A()- @ k\n{steps}"


def template(n: int) -> str:
    return (
        f"%agent: A(c{{=0 / += {n}}}) %init: 5 A()\n"
        f"// iterate for i in range({n}):\n'step$i$' A(c{{=$i$ / += 1}}) @ $i + 1$\n// end iterate"
    )


KINDS = (independent_rules, states_of_one_site, chain_of_variables, one_long_polymer, interventions, template)


def seconds(kind: Callable[[int], str], size: int) -> tuple[float, float]:
    """Processor time to read, and then to close and compile."""
    gc.collect()
    gc.freeze()  # or one collection of all that is imported falls to whichever size meets it
    text = kind(size)
    began = time.process_time()
    model = compose.parse(text)
    read = time.process_time()
    compose.prepare(model)
    return read - began, time.process_time() - read


def main(size: int = 500) -> None:
    print(f"seconds at size {size} and at {10 * size}, and their ratio; 10 is linear")
    print(f"{'model':<22}{'reading':>24}{'compiling':>24}")
    for kind in KINDS:
        seconds(kind, 3)
        pairs = zip(seconds(kind, size), seconds(kind, 10 * size), strict=True)
        cells = "".join(f"{small:>10.2f}{large:>7.2f}{large / small:>6.0f}x" for small, large in pairs)
        print(f"{kind.__name__:<22}{cells}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
