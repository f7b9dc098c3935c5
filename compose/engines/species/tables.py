"""Lay a network out as the arrays of a `SpeciesMachine`."""

from __future__ import annotations

import math

import numpy as np

from compose.engines.kernel.channels import Channel
from compose.engines.kernel.machine_tables import MachineTables
from compose.engines.kernel.program import Program
from compose.engines.kernel.simd import FEW, WIDTH
from compose.engines.kernel.sum_trees import DRIFT_TOLERANCE
from compose.engines.kernel.tables import Tables, ragged
from compose.engines.species.burst import HEADROOM
from compose.engines.species.machine import (
    CLASS,
    COUNT,
    COVERED,
    END_OF_ENTRIES,
    END_OF_SELDOM_READ,
    ENTRY,
    ENTRY_WEIGHT,
    EXACT_IN_A_FLOAT,
    MORE_ENTRIES,
    MORE_MOVES,
    RATE,
    SHARES,
    STRIDE,
    TARGETS,
)
from compose.engines.species.moves import Moves, Spread, ended, is_steady, joined, rate_classes
from compose.expressions.trees import FALSE
from compose.model.closing.closed import ClosedModel
from compose.network.network import Network
from compose.network.reactions import NO_EVENT, OVERSTEPS, Block, Reaction, Side

_MOST_SIDES_IN_A_BURST = 32


class SpeciesTables:
    """`fixed` does not depend on parameter values, and `for_values` gives the rest."""

    def __init__(self, model: ClosedModel, network: Network) -> None:
        self.network = network
        self.steady = [is_steady(reaction, model) for reaction in network.reactions]
        self._products = {block: block.products() for reaction in network.reactions for block in reaction.blocks}
        self._lists: list[np.ndarray] = []
        self._list_end = 0
        moving = [r for r, steady in zip(network.reactions, self.steady, strict=True) if steady and self._is_safe(r)]
        self._moves = Moves(network, moving, self._products, self._store)
        taken = set(moving)
        self._reactions = [reaction for reaction in network.reactions if reaction not in taken]
        program = Program(model)
        self.move_total = program.new_register()
        self._sides = self._side_registers(program)
        self._unused = program.new_register()
        channels = [
            Channel(r.variant, tuple(map(self._sides.__getitem__, r.sides)), len(r.sides)) for r in self._reactions
        ]
        self.machine_tables = MachineTables(model, program, [Channel(None, (self.move_total,), 1), *channels])
        counted = {register: network.side_of(pattern) for pattern, register in program.counts.items()}
        self._sides |= {side: register for register, side in counted.items() if register in self.machine_tables.tracked}
        tallies = {register: side.species for register, side in counted.items() if side not in self._sides}
        seldom_read = self.machine_tables.seldom_read
        self._sides = dict(sorted(self._sides.items(), key=lambda item: item[1] in seldom_read))
        self._often_read = sum(register not in seldom_read for register in self._sides.values())
        self._suits_bursts = self.machine_tables.has_plain_rates and len(self._sides) <= _MOST_SIDES_IN_A_BURST
        self._indices = np.zeros((len(network), 2 * STRIDE), np.int32)
        self._indices[:, MORE_MOVES] = self._moves.spread.rest[:-1]
        self._indices[:, TARGETS : TARGETS + FEW] = self._moves.first_targets
        self.fixed = {
            "species": len(network),
            "others_headroom": HEADROOM ** max((len(reaction.sides) for reaction in self._reactions), default=0),
            "move_target": self._moves.later_targets,
            **self._side_tables(),
            **self._reaction_tables(),
            "products": joined(self._lists, np.int32),
            "tallies": len(tallies),
            "tally_register": list(tallies),
            **self._tally_tables(tallies),
            "fires_once": [step.repeat == FALSE for step in model.interventions],
        }
        del self._products, self._lists

    def _tally_tables(self, tallies: dict[int, np.ndarray]) -> Tables:
        """For each species, the register of each count that it adds to, once for each of its matches."""
        species = joined(list(tallies.values()))
        registers = np.repeat(np.array(list(tallies), np.int64), [len(own) for own in tallies.values()])
        return {
            "species_tallies": registers[np.argsort(species, kind="stable")],
            "species_tallies_start": np.cumsum([0, *np.bincount(species, minlength=len(self.network))]),
        }

    def _is_safe(self, reaction: Reaction) -> bool:
        return not any((self._products[block] <= OVERSTEPS).any() for block in reaction.blocks)

    def _side_registers(self, program: Program) -> dict[Side, int]:
        sides = dict.fromkeys(side for reaction in self._reactions for side in reaction.sides)
        return {side: program.new_register() if side.pool.reads else program.count(side.pool.pattern) for side in sides}

    def _store(self, rows: np.ndarray) -> int:
        """Add rows to `products`, and return where they start."""
        self._lists.append(rows)
        self._list_end += rows.size
        return self._list_end - rows.size

    def _side_tables(self) -> Tables:
        """A species with no often-read entry starts with one of no weight, in a last side that nothing reads."""
        sizes = np.array([side.size for side in self._sides], np.int64)
        shifts = np.array([math.ceil(math.log2(max(size, 2)) / 3) for size in sizes], np.int64)
        coarse_sizes = (sizes >> 2 * shifts) + 1
        fine_sizes = (sizes >> shifts) + 1
        coarse = np.cumsum([0, *(coarse_sizes + fine_sizes)])
        fine = coarse[:-1] + coarse_sizes
        registers = np.array([*self._sides.values()], np.int64)
        species = joined([side.species for side in self._sides])
        side = np.repeat(np.arange(len(sizes)), sizes)
        index = joined([np.arange(size) for size in sizes])
        entries = [
            registers[side],
            coarse[side] + (index >> 2 * shifts[side]),
            fine[side] + (index >> shifts[side]),
            side,
        ]
        often_read = np.bincount(species[side < self._often_read], minlength=len(self.network))
        idle = np.flatnonzero(often_read == 0)
        self._idle = len(idle)
        self._spread = Spread(joined([idle, species]), len(self.network), 1)
        padding = (self._unused, coarse[-1], coarse[-1] + 1, len(sizes))
        rows = np.vstack([np.tile(padding, (len(idle), 1)), np.column_stack(entries)])
        self._indices[:, ENTRY:TARGETS], later_entries = self._spread.tables(rows, padding)
        self._indices[:, MORE_ENTRIES] = self._spread.rest[:-1]
        self._indices[:, END_OF_ENTRIES] = self._spread.rest[:-1] + np.maximum(often_read - 1, 0)
        self._indices[:, END_OF_SELDOM_READ] = self._spread.rest[1:]
        return {
            "entries": later_entries,
            "entries_end": END_OF_ENTRIES,
            "often_read_sides": self._often_read,
            "sides": len(sizes),
            "side_register": [*registers, self._unused],
            "side_shift": shifts,
            "side_coarse": coarse,
            "side_fine": fine,
            "side_species": species,
            "side_species_start": np.cumsum([0, *sizes]),
        }

    def _reaction_tables(self) -> Tables:
        number = {side: number for number, side in enumerate(self._sides)}
        acting = [[], *([block for block in r.blocks if not self._is_idle(block)] for r in self._reactions)]
        tables = {block: ended(self._products[block]) for blocks in acting for block in blocks}
        strides = [list(zip(b.sides, np.array(t.strides) // t.itemsize, strict=False)) for b, t in tables.items()]
        return {
            **ragged("reactants", [[], *([number[side] for side in reaction.sides] for reaction in self._reactions)]),
            "may_fail": [any((tables[block] == NO_EVENT).any() for block in blocks) for blocks in acting],
            "block_start": np.cumsum([0, *map(len, acting)]),
            "block_offset": [self._store(table) for table in tables.values()],
            **ragged("block_sides", strides),
        }

    def _is_idle(self, block: Block) -> bool:
        """A catalyst comes out as it went in."""
        table = self._products[block]
        if len(block.sides) != 1 or table.shape[1] != 1:
            return False
        side = block.reaction.sides[block.sides[0]]
        return bool(
            np.all((table[:, 0] == side.species) | joined([group.weightless for group in side.entry_groups], bool))
        )

    def for_values(self, model: ClosedModel) -> Tables:
        """The arrays that depend on parameter values, with `amounts` as a run starts."""
        rates, first_shares, later_shares = self._moves.rates(model)
        classes, class_tables = rate_classes(rates)
        by_side = [self.network.weights(side, model) for side in self._sides]
        weights = joined(by_side, float)
        first_weights, later_weights = self._spread.tables(np.concatenate([np.zeros(self._idle), weights]))
        amounts = np.zeros((len(rates), STRIDE))
        indices = self._indices.copy()
        amounts[:, COUNT] = self.network.initial_counts(model)
        amounts[:, COVERED] = math.inf
        amounts[:, RATE] = rates
        amounts[:, ENTRY_WEIGHT] = first_weights[:, 0]
        amounts[:, SHARES:] = first_shares
        indices[:, CLASS] = classes
        tolerances = [0.0 if _sums_exactly(own, model) else DRIFT_TOLERANCE for own in by_side]
        return {
            **class_tables,
            "may_hurry": self._suits_bursts and 0 < class_tables["classes"] <= WIDTH,
            "amounts": amounts,
            "indices": indices,
            "move_share": later_shares,
            "side_weight": weights,
            "entry_weight": later_weights,
            "side_tolerance": [*tolerances, 0.0],
            "weights_round": any(tolerances),
        }


def _sums_exactly(weights: np.ndarray, model: ClosedModel) -> bool:
    largest_sum = weights.max(initial=0) * (model.initial_agents + 2**32)
    return largest_sum <= EXACT_IN_A_FLOAT and bool((weights == np.trunc(weights)).all())
