"""Carry out a rule's changes on the agents in `image`."""

from __future__ import annotations

from compose.engines.graph.complexes import close_complex, join, open_complex, separate
from compose.engines.graph.machine import (
    ACTION,
    BIND,
    COMPLEX,
    CREATE,
    CUT,
    DEAD,
    DELETE,
    FILL,
    LOG_ID,
    LOG_TIME,
    MARK,
    NUMBER,
    SET,
    STEP,
    GraphState,
)
from compose.engines.graph.pools import discover, forget, key_of, note_change
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import OVERSTEP, TIME

_IDS_IN_A_CELL = 1 << 31


@kernel
def apply(s: GraphState, channel: int) -> int:
    """An action is its kind, the position of an agent, a field (or a type to create), and what the kind needs."""
    for action in range(s.actions_start[channel], s.actions_start[channel + 1]):
        at = action * ACTION
        kind = s.actions[at]
        agent = s.image[s.actions[at + 1]]
        offset = s.actions[at + 2]
        value = s.actions[at + 3]
        if kind == SET:
            _set(s, agent, offset, value)
        elif kind == BIND:
            _bind(s, agent, offset, value, s.image[s.actions[at + 4]], s.actions[at + 5], s.actions[at + 6])
        elif kind == CUT:
            _cut(s, agent, offset)
        elif kind == STEP:
            if s.cell[agent + offset] + value > s.actions[at + 4]:
                s.culprit_step = s.actions[at + 5]
                return OVERSTEP
            _set(s, agent, offset, s.cell[agent + offset] + value)
        elif kind == CREATE:
            s.image[s.actions[at + 1]] = _create(s, offset)
        elif kind == DELETE:
            _delete(s, agent)
        elif kind == FILL:
            s.cell[agent + offset] = value
        else:
            _keep_log(s, kind, agent + offset, value)
    discover(s)
    return s.fault


@kernel
def _keep_log(s: GraphState, kind: int, id_cell: int, log: int) -> None:
    if kind == NUMBER:
        s.cell[id_cell] = s.next_id // _IDS_IN_A_CELL
        s.cell[id_cell + 1] = s.next_id % _IDS_IN_A_CELL
        s.next_id += 1
        return
    if kind == LOG_TIME:
        s.log[s.log_end[log]] = s.values[TIME]
    elif kind == LOG_ID:
        s.log[s.log_end[log]] = s.cell[id_cell] * _IDS_IN_A_CELL + s.cell[id_cell + 1]
    else:
        s.log[s.log_end[log]] = -1
    s.log_end[log] += 1


@inlined
def _set(s: GraphState, agent: int, offset: int, value: int) -> None:
    forget(s, agent, offset)
    s.cell[agent + offset] = value
    note_change(s, agent, offset)


@inlined
def _bind(s: GraphState, one: int, offset: int, code: int, other: int, other_offset: int, other_code: int) -> None:
    _set(s, one, offset, 0)
    _set(s, other, other_offset, 0)
    if s.tracks_complexes:
        join(s, one, other)
    s.cell[one + offset] = code
    s.cell[one + offset + 1] = other
    s.cell[other + other_offset] = other_code
    s.cell[other + other_offset + 1] = one


@kernel
def _cut(s: GraphState, agent: int, offset: int) -> None:
    if s.cell[agent + offset]:
        partner = s.cell[agent + offset + 1]
        partner_offset = s.partner_offset[key_of(s, agent, offset)]
        forget(s, partner, partner_offset)
        _set(s, agent, offset, 0)
        s.cell[partner + partner_offset] = 0
        note_change(s, partner, partner_offset)
        if s.tracks_complexes:
            separate(s, agent, partner)


@kernel
def _create(s: GraphState, kind: int) -> int:
    """Dead records of each type are chained through their complex's cell, and are in no pool."""
    agent = s.first_free[kind]
    if agent >= 0:
        s.first_free[kind] = s.cell[agent + COMPLEX]
    else:
        agent = s.cell_end
        s.cell_end += s.type_size[kind]
        for offset in range(s.type_size[kind]):
            s.cell[agent + offset] = -1
    s.cell[agent] = s.type_tag[kind]
    s.cell[agent + MARK] = 0
    for at in range(s.type_fields_start[kind], s.type_fields_start[kind + 1]):
        s.cell[agent + s.type_fields[at]] = 0
        note_change(s, agent, s.type_fields[at])
    note_change(s, agent, 0)
    s.cell[agent + COMPLEX] = open_complex(s, agent, 1) if s.tracks_complexes else 0
    s.room[kind] -= 1
    if s.room[kind] < s.most_created[kind]:
        s.full = 1
    return agent


@kernel
def _delete(s: GraphState, agent: int) -> None:
    kind = s.type_of_tag[s.cell[agent]]
    for at in range(s.type_links_start[kind], s.type_links_start[kind + 1]):
        _cut(s, agent, s.type_links[at])
    for at in range(s.type_fields_start[kind], s.type_fields_start[kind + 1]):
        forget(s, agent, s.type_fields[at])
    forget(s, agent, 0)
    if s.tracks_complexes:
        close_complex(s, s.cell[agent + COMPLEX])
    s.cell[agent] = DEAD
    s.cell[agent + COMPLEX] = s.first_free[kind]
    s.first_free[kind] = agent
    s.room[kind] += 1
