"""The hooks that make the shared loop run on individual agents."""

from __future__ import annotations

from compose.engines.graph import actions
from compose.engines.graph.complexes import draw_in_complex, next_in_complex, within
from compose.engines.graph.machine import COMPLEX, GraphState
from compose.engines.kernel.instructions import prefetch
from compose.engines.kernel.jit import entry, inlined, kernel
from compose.engines.kernel.loop import advance
from compose.engines.kernel.randomness import below_with_foresight
from compose.engines.kernel.struct import attacher
from compose.engines.kernel.sum_trees import draw_leaf
from compose.network.variants import Locality

_ANY = int(Locality.ANY)
_TOGETHER = int(Locality.TOGETHER)


@inlined
def _place(s: GraphState, side: int, root: int) -> None:
    """Rigidity: the root fixes the rest of the component."""
    s.image[s.side_root[side]] = root
    for at in range(s.follows_start[side], s.follows_start[side + 1]):
        s.image[s.follows[3 * at]] = s.cell[s.image[s.follows[3 * at + 1]] + s.follows[3 * at + 2] + 1]


@inlined
def _draw(s: GraphState, channel: int) -> bool:
    if s.locality[channel] == _TOGETHER:
        return _draw_together(s, channel)
    for side in range(s.side_start[channel], s.side_start[channel + 1]):
        pool = s.side_pool[side]
        index = _draw_member(s, pool) if s.pool_tree[pool] < 0 else draw_leaf(s, s.pool_tree[pool])
        if index < 0:
            return False
        _place(s, side, s.members[s.pool_start[pool] + index])
    return _admits(s, channel)


@inlined
def _draw_member(s: GraphState, pool: int) -> int:
    index, guess = below_with_foresight(s, pool, s.pool_size[pool])
    if guess >= 0:
        agent = s.members[s.pool_start[pool] + guess]
        prefetch(s.cell, agent)
        prefetch(s.cell, agent + s.pool_slot[pool])
    return index


@kernel
def _draw_together(s: GraphState, channel: int) -> bool:
    number = draw_leaf(s, s.pair_tree[channel])
    if number < 0:
        return False
    for side in range(s.side_start[channel], s.side_start[channel + 1]):
        _place(s, side, draw_in_complex(s, number, s.side_pool[side]))
    return _admits(s, channel)


@inlined
def _admits(s: GraphState, channel: int) -> bool:
    for at in range(s.clashes_start[channel], s.clashes_start[channel + 1]):
        if s.image[s.clashes[2 * at]] == s.image[s.clashes[2 * at + 1]]:
            return False
    if s.holds_start[channel] < s.holds_start[channel + 1] and _frees_a_held_bond(s, channel):
        return False
    return s.locality[channel] == _ANY or _is_unary(s, channel) == (s.locality[channel] == _TOGETHER)


@kernel
def _frees_a_held_bond(s: GraphState, channel: int) -> bool:
    """Each row is a link that must stay, the kind of partner that would be cut, and that partner's position."""
    for at in range(s.holds_start[channel], s.holds_start[channel + 1]):
        link = s.image[s.holds[4 * at]] + s.holds[4 * at + 1]
        if s.cell[link] == s.holds[4 * at + 2] and s.cell[link + 1] == s.image[s.holds[4 * at + 3]]:
            return True
    return False


@kernel
def _is_unary(s: GraphState, channel: int) -> bool:
    side = s.side_start[channel]
    if s.cell[s.image[s.side_root[side]] + COMPLEX] != s.cell[s.image[s.side_root[side + 1]] + COMPLEX]:
        return False
    return s.horizon[channel] < 0 or within(s, side, s.values[s.horizon[channel]])


@kernel
def _next_choice(s: GraphState, channel: int, number: int) -> bool:
    side = s.side_start[channel] + number
    pool = s.side_pool[side]
    index = s.chosen[number] + 1
    if number and s.locality[channel] == _TOGETHER:
        root, index = next_in_complex(s, s.cell[s.image[s.side_root[side - 1]] + COMPLEX], pool, index)
    else:
        root = -1
        if index < s.pool_size[pool] and index < s.side_enough[side]:
            root = s.members[s.pool_start[pool] + index]
    s.chosen[number] = index
    if root >= 0:
        _place(s, side, root)
    return root >= 0


@inlined
def _has_room(s: GraphState) -> bool:
    return not s.full


@inlined
def _nothing(s: GraphState) -> None:
    """Every count is always current, and every sum is in a tree."""


@inlined
def _always_current(s: GraphState, intervention: int) -> None:
    pass


@inlined
def _no_hurry(s: GraphState) -> int:
    return -1


class GraphMachine(GraphState):
    draw = staticmethod(_draw)  # type: ignore[assignment]
    next_choice = staticmethod(_next_choice)  # type: ignore[assignment]
    admits = staticmethod(_admits)  # type: ignore[assignment]
    apply = staticmethod(actions.apply)  # type: ignore[assignment]
    has_room = staticmethod(_has_room)  # type: ignore[assignment]
    attend = staticmethod(_always_current)  # type: ignore[assignment]
    hurry = staticmethod(_no_hurry)  # type: ignore[assignment]
    observe = sum_afresh = staticmethod(_nothing)  # type: ignore[assignment]


attach = attacher(GraphMachine)


@kernel
def _work(s: GraphMachine, task: int, copies: int) -> int:
    if not copies:
        return advance(s, task)
    for _ in range(copies):
        actions.apply(s, task)
    return s.fault


@entry
def advance_graph(address: int, task: int, copies: int) -> int:
    """With `copies`, `task` is instead a channel that only creates agents, to apply that many times."""
    return _work(attach(address), task, copies)
