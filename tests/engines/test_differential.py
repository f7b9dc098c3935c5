"""`species` and `graph` have the transition rates of `reference` on random models, at the start and after events.

The rates are read from the running kernels: each candidate event is enumerated and applied by the kernel's own hooks.
With riders, the kernels run the amalgams, while the generator tries each rider in the mixture.
"""

import contextlib
import math
import random
import re
from collections import Counter, defaultdict

import attrs
import numpy as np
import pytest
from random_models import random_model, random_ridden_model

import compose
from compose.base.errors import ModelError
from compose.engines.graph.engine import GraphEngine, GraphRun
from compose.engines.graph.hooks import GraphMachine
from compose.engines.kernel.events import carry_out
from compose.engines.kernel.jit import entry, kernel
from compose.engines.kernel.simd import FEW
from compose.engines.kernel.struct import attacher
from compose.engines.species.engine import SpeciesEngine, SpeciesRun
from compose.engines.species.hooks import SpeciesMachine
from compose.engines.species.machine import CLASS_TREE, COUNT, COVERED, MORE_MOVES, MOVES, RATE, SHARES, STRIDE, TARGETS
from compose.expressions.evaluation import evaluate_with
from compose.graphs.embeddings import embeddings
from compose.graphs.sitegraph import disjoint_union
from compose.model.closing.closing import close
from compose.network.catalogue import Allowance
from compose.semantics.generator import State, counter_values, generator, outcome

NEXT_CHOICE, ADMITS, CARRY_OUT = range(3)
SMALL = Allowance(species=3000, shapes=15, agents_in_a_complex=6, rewrites=150, table_rows=30_000, steps=1500)
attach_graph, attach_species = attacher(GraphMachine), attacher(SpeciesMachine)


@kernel
def hook(s, which, channel, side):
    if which == CARRY_OUT:
        return carry_out(s, channel)
    return int(s.admits(s, channel) if which == ADMITS else s.next_choice(s, channel, side))


@entry
def graph_hook(address, which, channel, side):
    return hook(attach_graph(address), which, channel, side)


@entry
def species_hook(address, which, channel, side):
    return hook(attach_species(address), which, channel, side)


@contextlib.contextmanager
def undone(machine):
    saved = [(array, array.copy()) for array in vars(machine).values() if isinstance(array, np.ndarray)]
    yield
    for array, copy in saved:
        array[...] = copy


def candidates(machine, call, channel, side=0):
    if side == machine.channel_sides[channel]:
        yield
        return
    machine.chosen[side] = -1
    while call(machine.address, NEXT_CHOICE, channel, side):
        yield from candidates(machine, call, channel, side + 1)


def state_of(run):
    mixture = disjoint_union(run.census().elements())
    return State(mixture, {token: run.machine.values[at] for token, at in run.machine_tables.program.tokens.items()})


def is_muted(s, channel):
    return channel in s.muted[: 2 * s.muted_count : 2]


def channel_events(run, call, channel, weight_of):
    s = run.machine
    rate = s.values[s.channel_registers[3 * channel]]
    for _ in candidates(s, call, channel):
        if rate and call(s.address, ADMITS, channel, 0):
            assert not is_muted(s, channel)
            weight = weight_of(s, channel)
            with undone(s):
                assert call(s.address, CARRY_OUT, channel, 0) == 0
                yield outcome(state_of(run)), rate * weight


def graph_weight(s, channel):
    trees = s.pool_tree[s.side_pool[s.side_start[channel] : s.side_start[channel + 1]]]
    return math.prod(s.leaf[s.leaf_start[tree] + s.chosen[side]] for side, tree in enumerate(trees) if tree >= 0)


def graph_events(run):
    s = run.machine
    s.side_enough = np.full(len(s.side_enough), 10**9)
    for channel in range(s.channels):
        counted = s.values[s.channel_registers[3 * channel + 1 : 3 * channel + 3]].prod()
        listed = sum(graph_weight(s, channel) for _ in candidates(s, graph_hook, channel))
        assert counted == pytest.approx(0 if is_muted(s, channel) else listed)
        yield from channel_events(run, graph_hook, channel, graph_weight)


def side_weights(s, side):
    entries = slice(*s.side_species_start[side : side + 2])
    return s.amounts[COUNT::STRIDE][s.side_species[entries]] * s.side_weight[entries]


def species_weight(s, channel):
    weight = 1.0
    for number, side in enumerate(s.reactants[s.reactants_start[channel] : s.reactants_start[channel + 1]]):
        taken = list(s.reactant[:number]).count(s.reactant[number])
        weight *= side_weights(s, side)[s.chosen[number]] * (1 - taken / s.amounts[s.reactant[number] * STRIDE + COUNT])
    return weight


def move_events(run):
    """Each ticket is drawn at its class's rate, and kept as `draw_move` keeps it."""
    s = run.machine
    for kind in range(s.classes):
        tickets = s.ticket_species[s.ticket_species_start[kind] :][: s.class_tickets[kind]]
        for species, first, held in zip(*np.unique(tickets, return_index=True, return_counts=True), strict=True):
            count, covered, rate = s.amounts[species * STRIDE :][[COUNT, COVERED, RATE]]
            kept = rate * count / (s.class_bound[kind] * covered)
            assert kept <= 1
            drawn, used = s.leaf[s.leaf_start[CLASS_TREE] + kind] * held / len(tickets), 0
            for share, target in moves_of(s, species):
                if count and share > used:
                    with undone(s):
                        s.target, s.ticket, s.reactant[0] = target, s.ticket_species_start[kind] + first, species
                        assert species_hook(s.address, CARRY_OUT, MOVES, 0) == 0
                        yield outcome(state_of(run)), drawn * kept * (share - used)
                if (used := share) == 1:
                    break


def moves_of(s, species):
    amounts, indices = s.amounts[species * STRIDE :], s.indices[2 * species * STRIDE :]
    yield from zip(amounts[SHARES : SHARES + FEW], indices[TARGETS : TARGETS + FEW], strict=True)
    yield from zip(s.move_share[indices[MORE_MOVES] :], s.move_target[indices[MORE_MOVES] :], strict=True)


def species_events(run):
    s = run.machine
    for side in range(s.sides):
        total = pytest.approx(side_weights(s, side).sum())
        assert s.partial_sums[s.side_coarse[side] : s.side_fine[side]].sum() == total
        assert s.partial_sums[s.side_fine[side] : s.side_coarse[side + 1]].sum() == total
        assert s.values[s.side_register[side]] == total
    for channel in range(1, s.channels):
        yield from channel_events(run, species_hook, channel, species_weight)
    yield from move_events(run)


def assert_pools_equal_a_recount(run):
    s, mixture = run.machine, run.mixture()
    living = list(run.tables.records.living(s.cell[: s.cell_end].tolist(), s.first_free.tolist()))
    for number, pool in enumerate(run.tables.registers):

        def weight(match, pool=pool):
            return evaluate_with(pool.weight, run.model.constants, counter_values(pool, match, run.model.signature))

        roots = sorted(living[match(0)] for match in embeddings(pool.pattern, mixture) if weight(match))
        assert sorted(s.members[s.pool_start[number] :][: s.pool_size[number]]) == roots


def compare_rates(seed, events_first, start, events_of, model=random_model):
    text = model(random.Random(seed)) + f"%mod: [E] = {events_first} do $STOP;"
    run = start(close(compose.parse(text)))
    run.trace(np.array([0.0, 1e6]), seed, lambda: None)
    expected = generator(run.model, state_of(run))
    found = defaultdict(float)
    for result, rate in events_of(run):
        found[result] += rate
    assert found.keys() == expected.keys(), text
    assert found == pytest.approx(expected, rel=1e-9), text
    return run, len(expected)


def start_species(model):
    return SpeciesRun(SpeciesEngine(model, SMALL))


def start_graph(model):
    return GraphRun(GraphEngine(model), lambda: None)


@pytest.mark.parametrize("events_first", [0, 3, 12])
def test_graph_has_the_reference_rates_and_its_pools_equal_a_recount(events_first):
    lively = 0
    for seed in range(1000 * events_first, 1000 * events_first + 70):
        run, outcomes = compare_rates(seed, events_first, start_graph, graph_events)
        assert_pools_equal_a_recount(run)
        lively += outcomes > 1
    assert lively >= 15


@pytest.mark.parametrize("events_first", [0, 5])
def test_species_has_the_reference_rates(events_first):
    lively = 0
    for seed in range(1000 * events_first, 1000 * events_first + 120):
        with contextlib.suppress(compose.Declined):
            lively += compare_rates(seed, events_first, start_species, species_events)[1] > 1
    assert lively >= 15


def ridden_verdict(seed, events_first, start, events_of):
    try:
        run, _ = compare_rates(seed, events_first, start, events_of, random_ridden_model)
    except compose.Declined:
        return "declined"
    except ModelError as error:
        assert re.search("writers conflict|follows the bond|has a horizon|past its maximum|cannot start", str(error))
        return "refused"
    if start is start_graph:
        assert_pools_equal_a_recount(run)
    without_riders = close(attrs.evolve(run.model.source, riders=()))
    state = state_of(run)
    return "riders matter" if generator(without_riders, state) != generator(run.model, state) else "riders idle"


@pytest.mark.parametrize("events_first", [0, 4])
@pytest.mark.parametrize(("start", "events_of"), [(start_graph, graph_events), (start_species, species_events)])
def test_the_kernels_have_the_rates_that_riders_are_defined_to_give(start, events_of, events_first):
    seeds = range(1000 * events_first, 1000 * events_first + 50)
    verdicts = Counter(ridden_verdict(seed, events_first, start, events_of) for seed in seeds)
    assert verdicts["refused"] <= 12
    assert verdicts["riders matter"] >= 8
