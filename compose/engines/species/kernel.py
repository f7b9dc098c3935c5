"""The hooks that make the shared loop run on counts of species.

Channel 0 holds every *move*: an event on one complex at a constant rate. Tree 1 weighs each species by its count times
the total rate of its moves. Every other channel is one reaction, with a tree for each side.
"""

from __future__ import annotations

from compose.engines.kernel.activity import touch
from compose.engines.kernel.block import Ints, Longs, Reals, attacher
from compose.engines.kernel.jit import entry, inlined, kernel
from compose.engines.kernel.lanes import WIDTH, first_above
from compose.engines.kernel.loop import advance
from compose.engines.kernel.machine import OVERSTEP, RUNNING, Machine
from compose.engines.kernel.randomness import below, uniform
from compose.engines.kernel.trees import draw_leaf, set_weight
from compose.engines.species.reactions import NOTHING, OVERSTEPS

MOVES, MOVE_TREE = 0, 1


@inlined
def _change(s: SpeciesMachine, species: int, by: int) -> None:
    count = s.count[species] + by
    s.count[species] = count
    set_weight(s, MOVE_TREE, species, count * s.move_rate[species])
    for at in range(s.entries_start[species], s.entries_start[species + 1]):
        tree = s.entries[2 * at]
        set_weight(s, tree, s.entries[2 * at + 1], count * s.entry_weight[at])
        touch(s, s.tree_total[tree])


@kernel
def _change_apart(s: SpeciesMachine, species: int, by: int) -> None:
    _change(s, species, by)


@inlined
def _draw(s: SpeciesMachine, channel: int) -> bool:
    if channel != MOVES:
        return _draw_reactants(s, channel)
    s.chosen[0] = species = draw_leaf(s, MOVE_TREE)
    return species >= 0


@kernel
def _draw_reactants(s: SpeciesMachine, channel: int) -> bool:
    first = s.side_tree_start[channel]
    for side in range(s.channel_sides[channel]):
        tree = s.side_tree[first + side]
        index = draw_leaf(s, tree)
        if index < 0:
            return False
        taken = _choose(s, tree, side, index)
        if taken and below(s, s.count[s.reactant[side]]) < taken:
            return False
    return not s.may_fail[channel] or _admits(s, channel)


@inlined
def _choose(s: SpeciesMachine, tree: int, side: int, index: int) -> int:
    """Return how many complexes of the entry's species the earlier sides have taken."""
    s.chosen[side], s.reactant[side] = index, s.leaf_species[s.leaf_start[tree] + index]
    taken = 0
    for earlier in range(side):
        taken += s.reactant[earlier] == s.reactant[side]
    return taken


@kernel
def _next_choice(s: SpeciesMachine, channel: int, side: int) -> bool:
    tree = s.side_tree[s.side_tree_start[channel] + side]
    for index in range(s.chosen[side] + 1, s.tree_used[tree]):
        if s.leaf[s.leaf_start[tree] + index] > 0 and _choose(s, tree, side, index) < s.count[s.reactant[side]]:
            return True
    return False


@inlined
def _row(s: SpeciesMachine, block: int) -> int:
    row = s.block_offset[block]
    for at in range(s.block_sides_start[block], s.block_sides_start[block + 1]):
        row += s.chosen[s.block_sides[2 * at]] * s.block_sides[2 * at + 1]
    return row


@kernel
def _admits(s: SpeciesMachine, channel: int) -> bool:
    for block in range(s.block_start[channel], s.block_start[channel + 1]):
        if OVERSTEPS < s.products[_row(s, block)] < NOTHING:
            return False
    return True


@inlined
def _apply(s: SpeciesMachine, channel: int) -> int:
    """Products go in before reactants go out, so that a tree's total does not pass through zero."""
    if channel != MOVES:
        return _react(s, channel)
    species, share = s.chosen[0], uniform(s)
    move = s.move_start[species]
    lane = first_above(s.move_share, move, share)
    while lane == WIDTH:
        move += WIDTH
        lane = first_above(s.move_share, move, share)
    target = s.move_target[move + lane]
    if target >= 0:
        _change(s, target, 1)
    else:
        _add_products(s, -1 - target)
    _change(s, species, -1)
    touch(s, s.tree_total[MOVE_TREE])
    return RUNNING


@kernel
def _add_products(s: SpeciesMachine, row: int) -> None:
    while s.products[row] >= 0:
        _change_apart(s, s.products[row], 1)
        row += 1


@kernel
def _react(s: SpeciesMachine, channel: int) -> int:
    for block in range(s.block_start[channel], s.block_start[channel + 1]):
        row = _row(s, block)
        if s.products[row] <= OVERSTEPS:
            s.culprit_step = OVERSTEPS - s.products[row]
            return OVERSTEP
        _add_products(s, row)
        for at in range(s.block_sides_start[block], s.block_sides_start[block + 1]):
            _change_apart(s, s.reactant[s.block_sides[2 * at]], -1)
    touch(s, s.tree_total[MOVE_TREE])
    return RUNNING


@inlined
def _has_room(s: SpeciesMachine) -> bool:
    return True


@kernel
def _observe(s: SpeciesMachine) -> None:
    for tally in range(s.tallies):
        total = 0
        for at in range(s.tally_species_start[tally], s.tally_species_start[tally + 1]):
            total += s.count[s.tally_species[at]]
        s.values[s.tally_register[tally]] = total
    s.budget -= s.tally_species_start[s.tallies] >> 6


class SpeciesMachine(Machine):
    count: Longs
    reactant: Longs

    # A move's target is its one product, or else -1 less where its list of products starts.
    move_rate: Reals
    move_start: Ints
    move_share: Reals
    move_target: Ints

    # For each species, its entries as pairs of a tree and a leaf.
    entries: Ints
    entries_start: Ints
    entry_weight: Reals
    leaf_species: Ints

    # A block's sides are pairs of a side and its stride. Each row of `products` ends in a negative number.
    side_tree: Ints
    side_tree_start: Ints
    may_fail: Ints
    block_start: Ints
    block_offset: Longs
    block_sides: Longs
    block_sides_start: Ints
    products: Ints

    # Counts that only observables read.
    tallies: int
    tally_register: Ints
    tally_species: Ints
    tally_species_start: Ints

    draw = staticmethod(_draw)  # type: ignore[assignment]
    next_choice = staticmethod(_next_choice)  # type: ignore[assignment]
    admits = staticmethod(_admits)  # type: ignore[assignment]
    apply = staticmethod(_apply)  # type: ignore[assignment]
    has_room = staticmethod(_has_room)  # type: ignore[assignment]
    observe = staticmethod(_observe)  # type: ignore[assignment]


_attach = attacher(SpeciesMachine)


@entry
def advance_species(address: int, task: int) -> int:
    return advance(_attach(address), task)
