"""Lay a model out as the arrays of a `GraphMachine`."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from compose.engines.graph import edits
from compose.engines.graph.patterns import pattern_tables, same_type_pairs, spanning_tree
from compose.engines.graph.records import Records
from compose.engines.kernel.channels import Channel
from compose.engines.kernel.machine_tables import MachineTables
from compose.engines.kernel.program import Program
from compose.engines.kernel.tables import Tables, ragged
from compose.expressions.trees import ONE, Local
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.network.variants import Locality, Pool, Variant, pool_of
from compose.rules.rule import Rule
from compose.rules.span import Span

_EVERY_CANDIDATE = 2**62


class _Side(NamedTuple):
    pool: Pool
    positions: list[int]


class GraphTables:
    """What depends neither on parameter values nor on how many agents there are.

    The last channels, one for each `%init`, create the first agents. After tree 0 come the trees of `weighted` pools,
    and then those of `pairs` of pools that a unary rate needs.
    """

    def __init__(self, model: ClosedModel, variants: list[Variant]) -> None:
        self.variants = variants
        self.records = Records(model.signature, with_ids=bool(model.logged))
        self._logged = {event: model.source.events[event] for event in model.logged}
        program = Program(model)
        past_rules = len(model.rules) + sum(len(step.effects) for step in model.interventions)
        seeds = [Rule(Span.between(SiteGraph(), init.graph, {}), place=init.place) for init in model.inits]
        self._all = [*variants, *(Variant(past_rules, rule, ONE, ()) for rule in seeds)]
        self._sides = [[_Side(*pool_of(variant, [i])) for i in range(len(variant.weights))] for variant in self._all]
        self.registers = {
            pool: program.count(pool.pattern) if pool.weight == ONE else program.new_register()
            for pool in dict.fromkeys(side.pool for sides in self._sides for side in sides)
        }
        self.weighted = [pool for pool in self.registers if pool.weight != ONE]
        self.pairs = {
            pair: program.new_register() for pair in dict.fromkeys(map(self._pair, range(len(self._all)))) if pair
        }
        channels = [Channel(v, self._counts(index), len(v.weights)) for index, v in enumerate(self._all)]
        self.machine_tables = MachineTables(model, program, channels, [pool.weight for pool in self.weighted])
        self.registers |= {Pool(pattern): register for pattern, register in program.counts.items()}
        self._number = {pool: number for number, pool in enumerate(self.registers)}
        self._slots = [self.records.new_cells(pool.pattern[0].type, 1) for pool in self.registers]
        self.fixed = {
            **self._type_tables(),
            **self._pool_tables(program),
            **pattern_tables(self.records, list(self.registers), self._slots),
            **self._channel_tables(),
            **self._complex_tables(program),
        }

    def _pair(self, channel: int) -> tuple[Pool, ...]:
        if self._all[channel].locality is not Locality.TOGETHER:
            return ()
        return tuple(side.pool for side in self._sides[channel])

    def _counts(self, channel: int) -> tuple[int, ...]:
        pair = self._pair(channel)
        return (self.pairs[pair],) if pair else tuple(self.registers[side.pool] for side in self._sides[channel])

    def _type_tables(self) -> Tables:
        records = self.records
        type_of_tag = np.zeros(records.field_count, np.int32)
        type_of_tag[list(records.tags.values())] = list(records.types.values())
        most_created: Counter[str] = Counter()
        for variant in self.variants:
            most_created |= Counter(variant.rule.right[new].type for new in variant.rule.span.created)
        return {
            "type_tag": list(records.tags.values()),
            "type_size": [records.size(agent) for agent in records.types],
            "type_of_tag": type_of_tag,
            "most_created": [most_created[agent] for agent in records.types],
            **ragged("type_fields", [[*records.values[a].values(), *records.links[a].values()] for a in records.types]),
            **ragged("type_links", [list(records.links[agent].values()) for agent in records.types]),
        }

    def _pool_tables(self, program: Program) -> Tables:
        def reads(pool: Pool) -> list[tuple[int, ...]]:
            sites = [(name, at, pool.pattern[at].type, site) for name, at, site in pool.reads]
            return [
                (program.register(Local(name)), at, self.records.values[agent][site], self.records.least(agent, site))
                for name, at, agent, site in sites
            ]

        slices = dict(zip(self.weighted, self.machine_tables.extra_slices, strict=True))
        trees = {pool: tree for tree, pool in enumerate(self.weighted, 1)}
        users = {side.pool: channel for channel, sides in enumerate(self._sides) for side in sides}
        return {
            "pool_slot": self._slots,
            "pool_register": list(self.registers.values()),
            "pool_tree": [trees.get(pool, -1) for pool in self.registers],
            "weight_slice": [slices.get(pool, 0) for pool in self.registers],
            "weight_register": [program.register(pool.weight) for pool in self.registers],
            "weight_channel": [users.get(pool, 0) for pool in self.registers],
            **ragged("weight_reads", [reads(pool) for pool in self.registers]),
        }

    def _follows(self, side: _Side) -> list[tuple[int, int, int]]:
        return [
            (side.positions[child], side.positions[parent], self.records.links[side.pool.pattern[parent].type][site])
            for child, (parent, site) in spanning_tree(side.pool.pattern).items()
        ]

    def _channel_tables(self) -> Tables:
        flat = [side for sides in self._sides for side in sides]
        holds = [edits.holds(self.records, variant.rule.span) for variant in self._all]
        # By rigidity, an agent is in no more matches of a pattern than that pattern has agents.
        enough = [
            _EVERY_CANDIDATE
            if held or variant.locality is not Locality.ANY
            else len(variant.rule.left) * len(side.positions)
            for variant, sides, held in zip(self._all, self._sides, holds, strict=True)
            for side in sides
        ]
        return {
            "side_start": np.cumsum([0, *map(len, self._sides)]),
            "side_pool": [self._number[side.pool] for side in flat],
            "side_root": [side.positions[0] for side in flat],
            "side_enough": enough,
            **ragged("follows", [self._follows(side) for side in flat]),
            **ragged(
                "clashes", [_clashes(v.rule.left, sides) for v, sides in zip(self._all, self._sides, strict=True)]
            ),
            **ragged("holds", holds),
            **ragged("actions", [edits.actions(self.records, variant.rule, self._logged) for variant in self._all]),
        }

    def _complex_tables(self, program: Program) -> Tables:
        tally = {
            pool: number for number, pool in enumerate(dict.fromkeys(pool for pair in self.pairs for pool in pair))
        }
        trees = {pair: tree for tree, pair in enumerate(self.pairs, 1 + len(self.weighted))}
        tally_pairs: list[list[tuple[int, int]]] = [[] for _ in tally]
        for (first, second), tree in trees.items():
            for own, other in {first: second, second: first}.items():
                tally_pairs[tally[own]].append((tree, tally[other]))
        rooted: dict[str, list[tuple[int, int]]] = {agent: [] for agent in self.records.types}
        for pool, number in tally.items():
            rooted[pool.pattern[0].type].append((number, self._slots[self._number[pool]]))
        return {
            "tracks_complexes": any(variant.locality is not Locality.ANY for variant in self._all),
            "locality": [variant.locality for variant in self._all],
            "horizon": [program.register(v.rule.horizon) if v.rule.horizon else -1 for v in self._all],
            "pair_tree": [trees.get(self._pair(channel), -1) for channel in range(len(self._all))],
            "tallies": len(tally),
            "pool_tally": [tally.get(pool, -1) for pool in self.registers],
            **ragged("tally_pairs", tally_pairs),
            **ragged("type_tallies", list(rooted.values())),
        }

    def scratch_sizes(self) -> dict[str, int]:
        """Of the arrays that hold one event's agents and changes."""
        sizes = self.fixed["type_size"]
        agents = [[*v.rule.left, *(v.rule.right[new] for new in v.rule.span.created)] for v in self._all]
        cells = max((sum(sizes[self.records.types[agent.type]] for agent in own) for own in agents), default=0)
        return {
            "image": max(map(len, agents), default=0) + 1,
            "changed": 8 * cells,
            "matched": max((len(pool.pattern) for pool in self.registers), default=0),
            "moved": 2 * self.fixed["tallies"] + 1,
            "pool_size": len(self.registers),
        }


def _clashes(left: SiteGraph, sides: list[_Side]) -> list[tuple[int, int]]:
    group = {position: number for number, side in enumerate(sides) for position in side.positions}
    return same_type_pairs(left, [group[position] for position in range(len(left))])
