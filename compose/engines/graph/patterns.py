"""Compile the patterns of pools to tests and triggers."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from compose.engines.graph.records import Records
from compose.engines.kernel.tables import Tables, ragged
from compose.graphs.sitegraph import Bond, BoundTo, SiteGraph
from compose.network.variants import Pool

Test = tuple[int, int, int, int, int]


def spanning_tree(pattern: SiteGraph) -> dict[int, tuple[int, str]]:
    """For each agent but the root, in order of discovery, the agent and site whose bond leads to it."""
    parents: dict[int, tuple[int, str]] = {}
    for position in pattern.reach(0):
        for site, bond in pattern[position].bonds():
            if bond.agent:
                parents.setdefault(bond.agent, (position, site))
    return parents


def _tests(records: Records, pattern: SiteGraph) -> Iterator[Test]:
    """Each bond is tested once, at the end that is reached first."""
    parents = spanning_tree(pattern)
    tested = set()
    for position in pattern.reach(0):
        agent = pattern[position]
        for site in agent.sites:
            if site.state is not None or site.counter is not None:
                yield (position, *records.value_test(agent.type, site), 0)
            if site.link is not None and not isinstance(site.link, Bond):
                yield from ((position, *test, 0) for test in records.stub_tests(agent.type, site))
        for name, bond in agent.bonds():
            if bond not in tested:
                tested.add(Bond(position, name))
                code = records.bond_code(pattern, position, name, bond)
                leads_to = bond.agent if parents.get(bond.agent) == (position, name) else -1 - bond.agent
                yield position, records.links[agent.type][name], code, code, leads_to


def _walks(records: Records, pattern: SiteGraph) -> dict[int, list[tuple[int, int]]]:
    """For each agent, the links to follow back to the root, each with the kind of partner that it must have."""
    walks: dict[int, list[tuple[int, int]]] = {0: []}
    for child, (parent, site) in spanning_tree(pattern).items():
        back = dict(pattern[parent].bonds())[site].site
        code = records.bond_code(pattern, child, back, Bond(parent, site))
        walks[child] = [(records.links[pattern[child].type][back], code), *walks[parent]]
    return walks


def _watched(records: Records, pool: Pool, tests: list[Test]) -> list[tuple[int, int, int, int]]:
    """The fields and values that a match depends on. With none, it depends on its agent's being there."""
    watched = {(position, offset): (low, high) for position, offset, low, high, _ in tests}
    for _, position, site in pool.reads:
        agent = pool.pattern[position].type
        watched.setdefault((position, records.values[agent][site]), (0, records.span(agent, site)))
    return [(*field, *values) for field, values in watched.items()] or [(0, 0, 0, 0)]


def pattern_tables(records: Records, pools: Sequence[Pool], slots: Sequence[int]) -> Tables:
    counts = records.key_counts()
    base = np.cumsum([0, *counts])
    triggers: list[list[tuple[int, ...]]] = [[] for _ in range(base[-1])]
    steps: list[tuple[int, int]] = []
    tests = [list(_tests(records, pool.pattern)) for pool in pools]
    for number, pool in enumerate(pools):
        walks = _walks(records, pool.pattern)
        for position, offset, low, high in _watched(records, pool, tests[number]):
            field = records.tags[pool.pattern[position].type] + offset
            trigger = (number, slots[number], len(steps), len(steps) + len(walks[position]))
            steps += walks[position]
            keyed_values = range(low, high + 1) if counts[field] > 1 else range(1)
            for value in keyed_values:
                triggers[base[field] + value].append(trigger)
    return {
        "key_base": base,
        "key_mask": np.where(counts > 1, -1, 0),
        "partner_offset": _partner_offsets(records, base),
        "walks": steps,
        **ragged("triggers", triggers),
        **ragged("tests", tests),
        **ragged("distinct", [same_type_pairs(pool.pattern, range(len(pool.pattern))) for pool in pools]),
    }


def same_type_pairs(graph: SiteGraph, groups: Sequence[int]) -> list[tuple[int, int]]:
    """The positions in different groups that could land on one agent."""
    pairs = itertools.combinations(range(len(graph)), 2)
    return [(a, b) for a, b in pairs if graph[a].type == graph[b].type and groups[a] != groups[b]]


def _partner_offsets(records: Records, base: np.ndarray) -> np.ndarray:
    offsets = np.zeros(base[-1], np.int32)
    for (agent, site), partners in records.partners.items():
        first = base[records.tags[agent] + records.links[agent][site]]
        for partner in partners:
            offsets[first + records.code(BoundTo(agent, site), partner)] = records.links[partner.type][partner.site]
    return offsets
