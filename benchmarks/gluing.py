"""How gluing scales: the time for 1,000 small modules over the time for 100. Linear growth gives 10."""

import sys
import time

import compose

MODULE = """
%port: left Person(x), N
%port: right Person(x), N
%agent: Person(x{s i r} own)
%agent: Cell(host level{=0 / += 5})
%var: N 100
%var: k 0.5
'attach' Person(x{i} own[./1]), Cell(host[1])+ @ k
'grow' Cell(level{<=4 / +=1}) @ k / N
'shed' Cell(level{=5})- @ 1
%obs: cells |Cell()|
"""
LIMIT = 15


def star(names: list[str]) -> dict[str, list[str]]:
    return {"host": [f"{name}.left" for name in names]}


def chain(names: list[str]) -> dict[str, list[str]]:
    return {one: [f"{one}.right", f"{other}.left"] for one, other in zip(names, names[1:], strict=False)}


def apart(names: list[str]) -> dict[str, list[str]]:
    return {}


def seconds(modules: dict[str, compose.Model], wires: dict[str, list[str]]) -> float:
    """Small gluings are repeated, so that each timing is as long, and as exposed to noise, as the others."""
    repeats = 1000 // len(modules)
    start = time.process_time()
    for _ in range(repeats):
        compose.glue(modules, wires)
    return (time.process_time() - start) / repeats


def main() -> int:
    module = compose.parse(MODULE)
    ratios = []
    print("| wiring | 100 modules | 1,000 modules | ratio |\n|---|---|---|---|")
    for wiring in (star, chain, apart):
        groups = [{f"m{number}": module for number in range(size)} for size in (100, 1000)]
        rounds = [[seconds(group, wiring(list(group))) for group in groups] for _ in range(4)]
        small, large = map(min, zip(*rounds, strict=True))
        ratios.append(large / small)
        print(f"| {wiring.__name__} | {small:.3f} s | {large:.3f} s | {ratios[-1]:.1f} |")
    return 1 if max(ratios) > LIMIT else 0


if __name__ == "__main__":
    sys.exit(main())
