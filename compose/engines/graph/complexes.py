"""Connected components, kept up to date at a cost that follows the smaller of the parts that join or separate."""

from __future__ import annotations

from compose.engines.graph.machine import COMPLEX, MARK, GraphState
from compose.engines.kernel.activity import touch
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.randomness import below
from compose.engines.kernel.struct import Ints
from compose.engines.kernel.sum_trees import set_weight

_MET = -1


@kernel
def open_complex(s: GraphState, member: int, size: int) -> int:
    """Free numbers are chained through `complex_member`."""
    number = s.free_complex
    if number >= 0:
        s.free_complex = s.complex_member[number]
    else:
        number = s.complex_end
        s.complex_end += 1
    s.complex_member[number] = member
    s.complex_size[number] = size
    return number


@inlined
def close_complex(s: GraphState, number: int) -> None:
    s.complex_member[number] = s.free_complex
    s.free_complex = number


@kernel
def adjust_tally(s: GraphState, number: int, tally: int, by: int) -> None:
    row = number * s.tallies
    s.tally[row + tally] += by
    for at in range(s.tally_pairs_start[tally], s.tally_pairs_start[tally + 1]):
        tree = s.tally_pairs[2 * at]
        pairs = float(s.tally[row + tally]) * s.tally[row + s.tally_pairs[2 * at + 1]]
        if pairs != s.leaf[s.leaf_start[tree] + number]:
            set_weight(s, tree, number, pairs)
            touch(s, s.tree_total[tree])


@inlined
def _visit(s: GraphState, agent: int, queue: Ints, length: int, mark: int) -> int:
    """Queue the agent's unmarked partners, and return the new length; `_MET` at a partner with another mark."""
    kind = s.type_of_tag[s.cell[agent]]
    for at in range(s.type_links_start[kind], s.type_links_start[kind + 1]):
        if s.cell[agent + s.type_links[at]]:
            partner = s.cell[agent + s.type_links[at] + 1]
            if not s.cell[partner + MARK]:
                s.cell[partner + MARK] = mark
                queue[length] = partner
                length += 1
            elif s.cell[partner + MARK] != mark:
                return _MET - length
    return length


@inlined
def _unmark(s: GraphState, queue: Ints, length: int) -> None:
    for index in range(length):
        s.cell[queue[index] + MARK] = 0


@kernel
def _collect(s: GraphState, start: int) -> int:
    """Put the complex of `start` in `queue`, and return its size."""
    s.queue[0] = start
    s.cell[start + MARK] = 1
    visited = 0
    length = 1
    while visited < length:
        length = _visit(s, s.queue[visited], s.queue, length, 1)
        visited += 1
    _unmark(s, s.queue, length)
    return length


@inlined
def _count_moved(s: GraphState, tally: int, is_member: bool, kinds: int) -> int:
    """Count a member, and list its tally if that is new; return how many are listed.

    It has no branch, as the processor could not predict which agents are members.
    """
    s.moved[s.tallies + kinds] = tally
    kinds += is_member & (s.moved[tally] == 0)
    s.moved[tally] += is_member
    return kinds


@kernel
def _move(s: GraphState, queue: Ints, length: int, old: int, new: int) -> None:
    """Move these agents from one complex to another, with their share of the tallies."""
    kinds = 0
    for index in range(length):
        agent = queue[index]
        s.cell[agent + COMPLEX] = new
        kind = s.type_of_tag[s.cell[agent]]
        for at in range(s.type_tallies_start[kind], s.type_tallies_start[kind + 1]):
            tally = s.type_tallies[2 * at]
            member = s.cell[agent + s.type_tallies[2 * at + 1]] >= 0
            kinds = _count_moved(s, tally, member, kinds)
    for index in range(kinds):
        tally = s.moved[s.tallies + index]
        adjust_tally(s, old, tally, -s.moved[tally])
        adjust_tally(s, new, tally, s.moved[tally])
        s.moved[tally] = 0


@kernel
def join(s: GraphState, one: int, other: int) -> None:
    """Call this before the bond is made."""
    if s.complex_size[s.cell[one + COMPLEX]] > s.complex_size[s.cell[other + COMPLEX]]:
        one, other = other, one
    smaller = s.cell[one + COMPLEX]
    larger = s.cell[other + COMPLEX]
    if smaller != larger:
        _move(s, s.queue, _collect(s, one), smaller, larger)
        s.complex_size[larger] += s.complex_size[smaller]
        close_complex(s, smaller)


@kernel
def separate(s: GraphState, one: int, other: int) -> None:
    """After a bond has gone, search from both ends in turn, until the searches meet or one runs out."""
    if one == other:
        return
    ours = s.queue
    theirs = s.other_queue
    mark = 1
    ours[0] = one
    theirs[0] = other
    s.cell[one + MARK] = 1
    s.cell[other + MARK] = 2
    visited = 0
    length = 1
    their_visited = 0
    their_length = 1
    while True:
        length = _visit(s, ours[visited], ours, length, mark)
        visited += 1
        if length < 0 or visited == length:
            break
        ours, theirs = theirs, ours
        mark = 2 if mark == 1 else 1
        visited, their_visited = their_visited, visited
        length, their_length = their_length, length
    _unmark(s, ours, length if length > 0 else _MET - length)
    _unmark(s, theirs, their_length)
    if length > 0:
        old = s.cell[one + COMPLEX]
        s.complex_size[old] -= length
        s.complex_member[old] = theirs[0]
        _move(s, ours, length, old, open_complex(s, ours[0], length))


@kernel
def _nth_in_complex(s: GraphState, number: int, pool: int, index: int) -> int:
    tag = s.cell[s.members[s.pool_start[pool]]]
    for at in range(_collect(s, s.complex_member[number])):
        agent = s.queue[at]
        if s.cell[agent] == tag and s.cell[agent + s.pool_slot[pool]] >= 0:
            if index == 0:
                return agent
            index -= 1
    return -1


@inlined
def _tally_of(s: GraphState, number: int, pool: int) -> int:
    return s.tally[number * s.tallies + s.pool_tally[pool]]


@inlined
def _is_giant(s: GraphState, number: int, pool: int) -> bool:
    """Whether it is quicker to look through the whole pool than through the complex."""
    return _tally_of(s, number, pool) * float(s.complex_size[number]) > s.pool_size[pool]


@kernel
def next_in_complex(s: GraphState, number: int, pool: int, index: int) -> tuple[int, int]:
    """The first member of the pool in this complex at or after `index`, or -1; and its index."""
    if not _is_giant(s, number, pool):
        if index >= _tally_of(s, number, pool):
            return -1, index
        return _nth_in_complex(s, number, pool, index), index
    for later in range(index, s.pool_size[pool]):
        agent = int(s.members[s.pool_start[pool] + later])
        if s.cell[agent + COMPLEX] == number:
            return agent, later
    return -1, index


@kernel
def draw_in_complex(s: GraphState, number: int, pool: int) -> int:
    if not _is_giant(s, number, pool):
        return _nth_in_complex(s, number, pool, below(s, _tally_of(s, number, pool)))
    while True:
        agent = s.members[s.pool_start[pool] + below(s, s.pool_size[pool])]
        if s.cell[agent + COMPLEX] == number:
            return agent


@kernel
def _mark_side(s: GraphState, side: int, queue: Ints, mark: int) -> int:
    queue[0] = s.image[s.side_root[side]]
    length = 1
    for at in range(s.follows_start[side], s.follows_start[side + 1]):
        queue[length] = s.image[s.follows[3 * at]]
        length += 1
    for index in range(length):
        s.cell[queue[index] + MARK] = mark
    return length


@kernel
def within(s: GraphState, first_side: int, horizon: float) -> bool:
    """Whether a path of at most `horizon` bonds joins the images of this side and the next."""
    length = _mark_side(s, first_side, s.queue, 1)
    targets = _mark_side(s, first_side + 1, s.other_queue, 2)
    visited = 0
    ring_end = length
    distance = 1
    while 0 <= visited < length and distance <= horizon:
        length = _visit(s, s.queue[visited], s.queue, length, 1)
        visited += 1
        if visited == ring_end:
            ring_end = length
            distance = distance + 1
    _unmark(s, s.queue, length if length > 0 else _MET - length)
    _unmark(s, s.other_queue, targets)
    return length < 0
