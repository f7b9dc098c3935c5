"""Small operations on collections."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import TypeVar

T = TypeVar("T")


def distinct(names: Iterable[str], taken: Collection[str] = ()) -> list[str]:
    """The names in order, with a number after any that is already in use."""
    used = set(taken)
    repeats = Counter[str]()
    result = []
    for name in names:
        new = name
        while new in used:
            repeats[name] += 1
            new = f"{name}{repeats[name] + 1}"
        used.add(new)
        result.append(new)
    return result


def partition(items: Iterable[T], links: Iterable[tuple[T, T]]) -> list[list[T]]:
    """The classes of the least equivalence that holds `links`, in order of first appearance."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, so only where it is used

    sets = DisjointSet(items)
    for one, other in links:
        sets.merge(one, other)
    classes: dict[T, list[T]] = {}
    for item in sets:
        classes.setdefault(sets[item], []).append(item)
    return list(classes.values())
