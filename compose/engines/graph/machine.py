"""The state of a network-free run.

An agent is the position of its record in `cell`. A record holds the agent's type tag, its complex, a mark for searches,
its *fields*, and its position in each pool whose pattern is rooted at its type (or -1). A field is a state, a counter
less its minimum, or a link: 0 if free and else which kind of partner it has, with that partner in the next cell.
If the run keeps logs, the record also has the agent's id, in two cells.

The tag plus a field's offset numbers the field. Each value of each field has a *key*, which lists the *triggers*: the
patterns that test for that value, each with the walk from there to its root.
"""

from __future__ import annotations

from compose.engines.kernel.machine import Machine
from compose.engines.kernel.struct import Ints, Longs, Reals

TAG, COMPLEX, MARK = range(3)
DEAD = -1
CREATE, FILL, CUT, DELETE, BIND, SET, STEP, NUMBER, LOG_TIME, LOG_ID, LOG_NOBODY = range(11)
ACTION, TRIGGER, TEST = 7, 4, 5


class GraphState(Machine):
    cell: Ints
    cell_end: int
    type_tag: Ints
    type_size: Ints
    type_fields: Ints
    type_fields_start: Ints
    type_links: Ints
    type_links_start: Ints
    type_of_tag: Ints
    first_free: Ints
    room: Longs
    most_created: Ints
    full: int

    key_base: Ints
    key_mask: Ints
    partner_offset: Ints
    triggers: Ints
    triggers_start: Ints
    walks: Ints
    changed: Ints
    changed_count: int

    # A test is a position of the pattern, a field, its least and greatest values, and where a bond there must lead.
    pool_slot: Ints
    pool_register: Ints
    pool_tree: Ints
    pool_size: Longs
    pool_start: Longs
    members: Ints
    tests: Ints
    tests_start: Ints
    distinct: Ints
    distinct_start: Ints
    matched: Ints
    weight_slice: Ints
    weight_register: Ints
    weight_reads: Ints
    weight_reads_start: Ints
    weight_channel: Ints
    fault: int

    # `image` holds the agents of the event that was drawn, by their positions in the rule.
    image: Ints
    side_start: Ints
    side_pool: Ints
    side_root: Ints
    side_enough: Longs
    follows: Ints
    follows_start: Ints
    clashes: Ints
    clashes_start: Ints
    holds: Ints
    holds_start: Ints
    actions: Ints
    actions_start: Ints

    # Complexes, only for unary rates. A pair's tree weighs each complex by the product of two of its tallies.
    tracks_complexes: int
    locality: Ints
    horizon: Ints
    pair_tree: Ints
    tallies: int
    pool_tally: Ints
    tally_pairs: Ints
    tally_pairs_start: Ints
    type_tallies: Ints
    type_tallies_start: Ints
    tally: Ints
    moved: Ints
    complex_size: Ints
    complex_member: Ints
    complex_end: int
    free_complex: int
    queue: Ints
    other_queue: Ints

    # Logs. Each has a part of `log`, and its next number goes at `log_end`.
    next_id: int
    log: Reals
    log_end: Longs
