"""Lay a network out as the arrays of a `SpeciesMachine`."""

from __future__ import annotations

import math

import numpy as np

from compose.engines.kernel.lanes import WIDTH
from compose.engines.kernel.program import Program
from compose.engines.kernel.tables import Channel, Layout, Tables, Tree, ragged
from compose.engines.species.network import Network
from compose.engines.species.reactions import NO_EVENT, NOTHING, OVERSTEPS, Block, Reaction, Side
from compose.systems.closed import ClosedModel


def _joined(arrays: list[np.ndarray], dtype: type = np.int64) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *(array.reshape(-1) for array in arrays)])


def _starts(owners: np.ndarray, size: int) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=size))])


def _ended(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([rows, np.full((*rows.shape[:-1], 1), NOTHING, rows.dtype)], axis=-1)


def is_steady(reaction: Reaction, model: ClosedModel) -> bool:
    """Whether it acts on one complex, at a finite rate that never changes, and on no token."""
    variant = reaction.variant
    if len(reaction.sides) != 1 or variant.rule.tokens or variant.origin >= len(model.rules):
        return False
    return (rate := model.value(variant.scalar)) is not None and 0 <= rate < math.inf


class SpeciesTables:
    """What does not depend on parameter values. `for_values` adds the rest."""

    def __init__(self, model: ClosedModel, network: Network) -> None:
        self.network = network
        self.steady = [is_steady(reaction, model) for reaction in network.reactions]
        self._products = {block: block.products() for reaction in network.reactions for block in reaction.blocks}
        self._moves = [
            r for r, steady in zip(network.reactions, self.steady, strict=True) if steady and self._is_safe(r)
        ]
        moves = set(self._moves)
        self._reactions = [reaction for reaction in network.reactions if reaction not in moves]
        program = Program(model)
        move_total, registers = program.new_register(), self._side_registers(program)
        channels = [
            Channel(r.variant, tuple(registers[side] for side in r.sides), len(r.sides)) for r in self._reactions
        ]
        self.layout = Layout(model, program, [Channel(None, (move_total,), 1), *channels])
        counted = {register: network.side_of(pattern) for pattern, register in program.counts.items()}
        registers |= {side: register for register, side in counted.items() if register in self.layout.tracked}
        self._sides = list(registers)
        self.trees = [Tree(move_total, len(network))]
        self.trees += [Tree(register, side.size, exact=not side.pool.reads) for side, register in registers.items()]
        self._lists: list[np.ndarray] = []
        self._list_end = 0
        tallies = {register: side.species for register, side in counted.items() if side not in registers}
        self.fixed = {
            **self._move_tables(),
            **self._entry_tables(),
            **self._reaction_tables(),
            "products": _joined(self._lists, np.int32),
            "tallies": len(tallies),
            "tally_register": list(tallies),
            "tally_species": _joined(list(tallies.values())),
            "tally_species_start": np.cumsum([0, *map(len, tallies.values())]),
        }
        del self._products, self._lists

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

    def _move_targets(self, reaction: Reaction) -> tuple[np.ndarray, np.ndarray]:
        """The entries of a reaction that are events, and the target of each."""
        size = reaction.sides[0].size
        rows = np.hstack(
            [np.broadcast_to(t, (size, t.shape[-1])) for t in map(self._products.__getitem__, reaction.blocks)]
        )
        entries = np.flatnonzero((rows >= NOTHING).all(axis=1))
        rows = _ended(np.sort(rows[entries], axis=1)[:, ::-1])
        targets, listed = rows[:, 0].astype(np.int64), (rows >= 0).sum(axis=1) != 1
        targets[listed] = -1 - self._store(rows[listed]) - rows.shape[1] * np.arange(listed.sum())
        return entries, targets

    def _move_tables(self) -> Tables:
        found = [self._move_targets(reaction) for reaction in self._moves]
        self._move_entries = [entries for entries, _ in found]
        sources = _joined(
            [r.sides[0].species[entries] for r, entries in zip(self._moves, self._move_entries, strict=True)]
        )
        self._move_order = np.argsort(sources, kind="stable")
        self._move_source, start = sources[self._move_order], _starts(sources, len(self.network))
        rank = np.arange(len(sources)) - start[self._move_source]
        self._later_moves = np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])[1:]
        return {"move_start": start, "move_target": _joined([targets for _, targets in found])[self._move_order]}

    def _entry_tables(self) -> Tables:
        self._entry_species = _joined([side.species for side in self._sides])
        self._entry_order = np.argsort(self._entry_species, kind="stable")
        trees = _joined([np.full(side.size, tree) for tree, side in enumerate(self._sides, 2)])
        leaves = _joined([np.arange(side.size) for side in self._sides])
        self.entry_places = (trees, leaves)
        return {
            "entries": np.column_stack([trees, leaves])[self._entry_order],
            "entries_start": _starts(self._entry_species, len(self.network)),
        }

    def _reaction_tables(self) -> Tables:
        tree = {side: number for number, side in enumerate(self._sides, 2)}
        acting = [[], *([block for block in r.blocks if not self._is_idle(block)] for r in self._reactions)]
        tables = {block: _ended(self._products[block]) for blocks in acting for block in blocks}
        strides = [list(zip(b.sides, np.array(t.strides) // t.itemsize, strict=False)) for b, t in tables.items()]
        return {
            **ragged("side_tree", [[], *([tree[side] for side in reaction.sides] for reaction in self._reactions)]),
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
        return bool(np.all((table[:, 0] == side.species) | _joined([b.weightless for b in side.batches], bool)))

    def for_values(self, model: ClosedModel, leaf_start: np.ndarray) -> Tables:
        """The arrays that depend on parameter values, with `count` and `leaf` as a run starts."""
        counts = self.network.initial_counts(model)
        move_rate, move_share = self._move_rates(model)
        weights = _joined([self.network.weights(side, model) for side in self._sides], float)
        slots = leaf_start[self.entry_places[0]] + self.entry_places[1]
        leaf, leaf_species = np.zeros(leaf_start[-1]), np.zeros(leaf_start[-1], np.int32)
        leaf[leaf_start[1] : leaf_start[1] + len(counts)] = counts * move_rate
        leaf[slots], leaf_species[slots] = counts[self._entry_species] * weights, self._entry_species
        return {
            "count": counts,
            "leaf": leaf,
            "leaf_species": leaf_species,
            "entry_weight": weights[self._entry_order],
            "move_rate": move_rate,
            "move_share": move_share,
        }

    def _move_rates(self, model: ClosedModel) -> tuple[np.ndarray, np.ndarray]:
        """Each species' total rate, and the running share of it after each of its moves."""
        rates = [
            (model.value(reaction.variant.scalar) or 0.0) * self.network.weights(reaction.sides[0], model)[entries]
            for reaction, entries in zip(self._moves, self._move_entries, strict=True)
        ]
        running = _joined(rates, float)[self._move_order]
        for moves in self._later_moves:
            running[moves] += running[moves - 1]
        totals = np.zeros(len(self.network))
        np.maximum.at(totals, self._move_source, running)
        shares = running / np.where(totals > 0, totals, 1)[self._move_source]
        return totals, np.concatenate([shares, np.ones(WIDTH)])
