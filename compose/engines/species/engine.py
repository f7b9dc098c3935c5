"""The `species` engine."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable

import numpy as np

from compose.base import limits
from compose.base.errors import Declined
from compose.engines.kernel.compiled_run import CompiledRun
from compose.engines.kernel.forest import Tree, forest
from compose.engines.kernel.jit import load
from compose.engines.kernel.machine import UNDRAWN
from compose.engines.kernel.struct import aligned_zeros, packed
from compose.engines.protocol import Engine
from compose.engines.species.hooks import SpeciesMachine, advance_species
from compose.engines.species.machine import COUNT, STRIDE
from compose.engines.species.moves import is_steady
from compose.engines.species.tables import SpeciesTables
from compose.graphs.canonical import canonical
from compose.graphs.sitegraph import SiteGraph
from compose.model.closing.closed import ClosedModel
from compose.network.catalogue import Allowance
from compose.network.network import THOROUGH, Network
from compose.semantics.trace import Trace


def _check_size(model: ClosedModel) -> None:
    if model.initial_agents > limits.SPECIES_AGENTS:
        raise Declined(f"it starts with more than the limit of {limits.SPECIES_AGENTS:.0e} agents")


class SpeciesEngine(Engine):
    name = "species"
    releases_gil = True

    def __init__(self, model: ClosedModel, allowance: Allowance = THOROUGH) -> None:
        _check_size(model)
        self.tables = SpeciesTables(model, Network(model, allowance))
        self.fixed = packed(SpeciesMachine, self.tables.machine_tables.fixed | self.tables.fixed)
        self._bind(model)
        load(advance_species)

    def _bind(self, model: ClosedModel) -> None:
        _check_size(model)
        self.model = model
        self.values = self.tables.machine_tables.program.initial_values(model)
        self.bound = packed(SpeciesMachine, self.tables.for_values(model))

    def with_parameters(self, model: ClosedModel) -> Engine:
        network = self.tables.network
        if not network.serves(model) or [is_steady(r, model) for r in network.reactions] != self.tables.steady:
            return SpeciesEngine(model)
        rebound = copy.copy(self)
        rebound._bind(model)
        return rebound

    def run(self, times: np.ndarray, seed: int, poll: Callable[[], None]) -> Trace:
        return SpeciesRun(self).trace(times, seed, poll)


class SpeciesRun(CompiledRun[SpeciesMachine]):
    def __init__(self, engine: SpeciesEngine) -> None:
        s = SpeciesMachine(**engine.fixed, **engine.bound)
        super().__init__(engine.model, engine.tables.machine_tables, s, engine.values)
        s.update(
            **forest(s.channels, [Tree(engine.tables.move_total, s.classes)]),
            amounts=aligned_zeros(len(s.amounts)),
            reactant=np.zeros(len(s.chosen)),
            burst_over=1,
            burst_moment=UNDRAWN,
            ceiling=np.zeros(len(s.values)),
            streams=s.classes,
            foreseen=np.zeros(s.classes),
            ticket_size=np.zeros(s.classes),
            class_tickets=np.zeros(s.classes),
            ticket_species=np.zeros(s.ticket_species_start[-1], np.int32),
            side_floor=np.zeros(s.sides + 1),
            partial_sums=np.zeros(s.side_coarse[-1] + 2),
        )
        s.amounts[:] = engine.bound["amounts"]
        self.counts = s.amounts[COUNT::STRIDE]
        self.catalogue = engine.tables.network.catalogue

    def call(self, task: int) -> int:
        return advance_species(self.machine.address, task)

    def census(self) -> Counter[SiteGraph]:
        counts = self.counts
        return Counter(
            {canonical(self.catalogue.graph(int(number))): int(counts[number]) for number in counts.nonzero()[0]}
        )

    def agents(self) -> float:
        return float(self.counts @ np.array([len(shape.graph) for shape, _ in self.catalogue.species], float))
