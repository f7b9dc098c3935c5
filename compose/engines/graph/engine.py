"""The `graph` engine."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable

import attrs
import numpy as np

from compose.base import limits
from compose.base.errors import Declined, ModelError
from compose.engines.graph.hooks import GraphMachine, advance_graph
from compose.engines.graph.logs import EVENTS_IN_A_CALL, Logs
from compose.engines.graph.tables import GraphTables
from compose.engines.kernel.compiled_run import CompiledRun
from compose.engines.kernel.forest import Tree, forest
from compose.engines.kernel.jit import load
from compose.engines.kernel.struct import aligned_zeros, packed
from compose.engines.protocol import Engine
from compose.graphs.canonical import census
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.network.variants import variants
from compose.semantics.trace import Trace

_AGENTS_AT_ONCE = 200_000
_SPARE_AGENTS = 200


class GraphEngine(Engine):
    name = "graph"
    releases_gil = True
    keeps_logs = True

    def __init__(self, model: ClosedModel) -> None:
        self.tables = GraphTables(model, variants(model))
        self.fixed = packed(GraphMachine, self.tables.machine_tables.fixed | self.tables.fixed)
        self.scratch_sizes = self.tables.scratch_sizes()
        types = self.tables.records.types
        self.root_types = np.array([types[pool.pattern[0].type] for pool in self.tables.registers], int)
        self._bind(model)
        load(advance_graph)

    def _bind(self, model: ClosedModel) -> None:
        self.model = model
        self.values = self.tables.machine_tables.program.initial_values(model)
        self.population = np.zeros(len(model.signature.agents))
        for init, amount in zip(model.inits, model.amounts, strict=True):
            for agent in init.graph:
                self.population[self.tables.records.types[agent.type]] += amount
        if excess := self.excess(self.population):
            _, largest = max(enumerate(model.inits), key=lambda pair: model.amounts[pair[0]] * len(pair[1].graph))
            raise Declined(f"it starts with {excess}", largest.place)

    def excess(self, population: np.ndarray) -> str:
        """What is too large about so many agents of each type, if anything is."""
        agents = population.sum()
        if agents > limits.GRAPH_AGENTS:
            return f"{agents:.3g} agents, more than the limit of {limits.GRAPH_AGENTS:,}"
        for_complexes = 0
        if self.fixed["tracks_complexes"]:
            for_complexes = 4 + self.fixed["tallies"] + 4 * len(self.tables.pairs)
        cells = population @ self.fixed["type_size"] + agents * (for_complexes + 2)
        if 4 * cells > limits.GRAPH_BYTES:
            return f"{agents:.3g} agents, which need more than the limit of {limits.GRAPH_BYTES:,} bytes"
        return ""

    def with_parameters(self, model: ClosedModel) -> Engine:
        if variants(model) != self.tables.variants:
            return GraphEngine(model)
        rebound = copy.copy(self)
        rebound._bind(model)
        return rebound

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        run = GraphRun(self, poll)
        trace = run.trace(times, seed, poll)
        return attrs.evolve(trace, logs=run.logs.tables())


class GraphRun(CompiledRun[GraphMachine]):
    def __init__(self, engine: GraphEngine, poll: Callable[[], None]) -> None:
        scratch = {name: np.zeros(size) for name, size in engine.scratch_sizes.items()}
        super().__init__(
            engine.model, engine.tables.machine_tables, GraphMachine(**engine.fixed, **scratch), engine.values
        )
        self.engine = engine
        self.tables = engine.tables
        self.capacity = np.zeros(len(engine.population), np.int64)
        s = self.machine
        self.logs = Logs(self.model, s)
        if self.model.logged:
            self.most_budget = EVENTS_IN_A_CALL
        s.update(first_free=self.capacity - 1, room=self.capacity.copy(), free_complex=-1)
        s.update(streams=len(s.pool_size), foreseen=np.zeros(len(s.pool_size)))
        s.update(**dict.fromkeys(("cell", "members", "tally", "complex_size", "complex_member"), ()))
        s.update(**forest(s.channels, self._trees()), pool_start=np.zeros(len(s.pool_size) + 1))
        self._resize(engine.population.astype(np.int64) + _SPARE_AGENTS * s.most_created)
        self._populate(poll)

    def _populate(self, poll: Callable[[], None]) -> None:
        inits = zip(self.model.inits, self.model.amounts, strict=True)
        for channel, (init, amount) in enumerate(inits, start=len(self.tables.variants)):
            left = int(amount) if init.graph else 0
            while left:
                copies = min(left, _AGENTS_AT_ONCE // len(init.graph) + 1)
                self.serve(advance_graph(self.machine.address, channel, copies))
                left -= copies
                poll()

    def _trees(self) -> list[Tree]:
        types = self.tables.records.types
        registers = self.tables.registers
        weighted = [Tree(registers[p], self.capacity[types[p.pattern[0].type]]) for p in self.tables.weighted]
        return weighted + [Tree(register, self.capacity.sum(), exact=True) for register in self.tables.pairs.values()]

    def _resize(self, capacity: np.ndarray) -> None:
        s = self.machine
        s.update(room=s.room + capacity - self.capacity, full=0)
        self.capacity = capacity
        complexes = capacity.sum() if s.tracks_complexes else 0
        sizes = {"cell": capacity @ s.type_size, "tally": complexes * s.tallies}
        for name, size in (sizes | dict.fromkeys(("complex_size", "complex_member"), complexes)).items():
            grown = aligned_zeros(size, np.int32)
            grown[: len(getattr(s, name))] = getattr(s, name)
            setattr(s, name, grown)
        s.update(queue=np.empty(complexes + 1, np.int32), other_queue=np.empty(complexes + 1, np.int32))
        starts = np.cumsum([0, *capacity[self.engine.root_types]])
        s.update(members=_relaid(s.members, s.pool_start, starts, s.pool_size), pool_start=starts)
        trees = forest(s.channels, self._trees())
        trees["leaf"] = _relaid(s.leaf, s.leaf_start, trees["leaf_start"], np.diff(s.leaf_start))
        weighted = slice(1, 1 + len(self.tables.weighted))
        trees["tree_used"][weighted] = s.tree_used[weighted]
        s.update(**trees)

    def make_room(self) -> None:
        s = self.machine
        if excess := self.engine.excess(self.capacity - s.room):
            rule = self.culprit()
            raise ModelError(f"rule '{rule.label}' has grown the mixture to {excess}", rule.place)
        self._resize(np.where(s.room < s.most_created, self.capacity * 3 // 2 + s.most_created, self.capacity))

    def call(self, task: int) -> int:
        status = advance_graph(self.machine.address, task, 0)
        if self.model.logged:
            self.logs.collect()
        return status

    def agents(self) -> float:
        return float((self.capacity - self.machine.room).sum())

    def mixture(self) -> SiteGraph:
        s = self.machine
        records = self.tables.records
        cell = s.cell[: s.cell_end].tolist()
        return records.mixture(cell, records.living(cell, s.first_free.tolist()))

    def census(self) -> Counter[SiteGraph]:
        return census(self.mixture())


def _relaid(old: np.ndarray, old_starts: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    new = np.zeros(starts[-1], old.dtype)
    for index in np.flatnonzero(lengths):
        new[starts[index] :][: lengths[index]] = old[old_starts[index] :][: lengths[index]]
    return new
