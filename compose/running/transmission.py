"""Who infected whom, from a line list.

A *case* is one infection of one agent: its id, and the number of that infection, from 1. A source is taken in its
latest infection. One that has had none in the log is a *first case*, with the number 0 and an unknown time.
"""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from compose.base.errors import UsageError
from compose.running.line_list import LineList

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_NOBODY = -1


class _Cases(NamedTuple):
    """The infections of one run, in order. `parent` is the position of the source's own infection, or -1."""

    time: np.ndarray
    source: np.ndarray
    target: np.ndarray
    number: np.ndarray
    parent: np.ndarray


class Transmissions:
    """A line list, read as infections from the agent in one role to the agent in another."""

    def __init__(self, log: LineList, source: str | None, target: str | None) -> None:
        self._runs = log.runs
        self._columns = [1 + log.roles.index(role) for role in _roles(log, source, target)]

    def _cases(self, run: int) -> _Cases:
        rows = self._runs[run]
        rows = rows[rows[:, self._columns[1]] != _NOBODY]
        sources, targets = rows[:, self._columns].T.astype(np.int64)
        latest: dict[int, int] = {}
        parents = []
        ordinals: list[int] = []
        for position, (source, target) in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
            parents.append(latest.get(source, -1))
            ordinals.append(ordinals[latest[target]] + 1 if target in latest else 1)
            latest[target] = position
        return _Cases(rows[:, 0], sources, targets, np.array(ordinals, np.int64), np.array(parents, np.int64))

    def tree(self, run: int) -> nx.DiGraph:
        import networkx as nx

        if not isinstance(run, numbers.Integral) or not 0 <= run < len(self._runs):
            raise UsageError(f"there is no run {run!r}: the runs are numbered from 0 to {len(self._runs) - 1}")
        cases = self._cases(run)
        nodes = list(zip(cases.target.tolist(), cases.number.tolist(), strict=True))
        rows = zip(nodes, cases.time.tolist(), cases.source.tolist(), cases.parent.tolist(), strict=True)
        tree = nx.DiGraph()
        for node, time, source, parent in rows:
            tree.add_node(node, time=time)
            if parent >= 0:
                tree.add_edge(nodes[parent], node)
            elif source != _NOBODY:
                tree.add_node((source, 0), time=math.nan)
                tree.add_edge((source, 0), node)
        return tree

    def generation_intervals(self) -> pd.DataFrame:
        tables = []
        for cases in map(self._cases, range(len(self._runs))):
            known = cases.parent >= 0
            source_time = cases.time[cases.parent[known]]
            tables.append(
                {
                    "time": cases.time[known],
                    "source": cases.source[known],
                    "target": cases.target[known],
                    "source_time": source_time,
                    "interval": cases.time[known] - source_time,
                }
            )
        return _by_run(tables)

    def offspring(self) -> pd.DataFrame:
        tables = []
        for cases in map(self._cases, range(len(self._runs))):
            offspring = np.bincount(cases.parent[cases.parent >= 0], minlength=len(cases.time))
            tables.append({"time": cases.time, "id": cases.target, "infection": cases.number, "offspring": offspring})
        return _by_run(tables)


def _roles(log: LineList, source: str | None, target: str | None) -> tuple[str, str]:
    """A role that is not given is the one of that name, or else one of the event's only two, in their order."""
    known = f"its roles are {', '.join(log.roles)}" if log.roles else "it has no roles"
    for role in (source, target):
        if role is not None and role not in log.roles:
            raise UsageError(f"event {log.event} has no role {role!r}: {known}")
    if source is None and target != "source" and "source" in log.roles:
        source = "source"
    if target is None and source != "target" and "target" in log.roles:
        target = "target"
    if len(log.roles) == 2:
        spare = [role for role in log.roles if role not in (source, target)]
        source = source or spare.pop(0)
        target = target or spare.pop(0)
    if source is None or target is None or source == target:
        raise UsageError(f"name two roles of event {log.event}, as source= and target=: {known}")
    return source, target


def _by_run(tables: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    import pandas as pd

    runs = np.repeat(np.arange(len(tables)), [len(table["time"]) for table in tables])
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return pd.DataFrame({"run": runs, **columns})
