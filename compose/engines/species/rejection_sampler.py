"""Composition-rejection sampling: draw the next move in constant time, in memory that does not grow with the counts.

Species fall into classes of like total rate, each with a bound on that rate. A class holds *tickets*, each for
`ticket_size` complexes of one species, and every species has enough to cover its count. A candidate is a uniform
ticket of a class, kept with the probability that makes its rate exact. Spare tickets go when they are drawn, and all
are issued afresh, with sizes to suit, when a class is full or too many candidates have been thrown away.
"""

from __future__ import annotations

import numpy as np

from compose.engines.kernel.activity import touch
from compose.engines.kernel.instructions import prefetch
from compose.engines.kernel.jit import inlined, kernel
from compose.engines.kernel.machine import LOWERED, THINNED
from compose.engines.kernel.randomness import below_with_foresight, uniform
from compose.engines.kernel.simd import FEW, first_above_of_few
from compose.engines.kernel.sum_trees import draw_leaf, rebuild, set_weight
from compose.engines.species.machine import (
    CLASS,
    CLASS_TREE,
    COUNT,
    COVERED,
    MORE_MOVES,
    RATE,
    SHARES,
    STRIDE,
    TARGETS,
    SpeciesState,
)
from compose.engines.species.sides import change_count

_REJECTIONS_FOR_EACH_TICKET = 16


@inlined
def draw_move(s: SpeciesState) -> bool:
    """Set `ticket`, `reactant[0]` and `target`; or else mark the candidate as thinned."""
    kind = draw_leaf(s, CLASS_TREE)
    return kind >= 0 and try_class(s, kind)


@inlined
def try_class(s: SpeciesState, kind: int) -> bool:
    if kind >= s.classes or not s.class_tickets[kind]:
        return False
    index, guess = below_with_foresight(s, kind, s.class_tickets[kind])
    if guess >= 0:
        likely = s.ticket_species[s.ticket_species_start[kind] + guess]
        prefetch(s.amounts, likely * STRIDE)
        prefetch(s.indices, 2 * likely * STRIDE)
    s.ticket = s.ticket_species_start[kind] + index
    species = s.ticket_species[s.ticket]
    s.reactant[0] = species
    at = species * STRIDE
    if uniform(s) * s.class_bound[kind] * s.amounts[at + COVERED] >= s.amounts[at + RATE] * s.amounts[at + COUNT]:
        _reject(s, species)
        return False
    share = uniform(s)
    lane = first_above_of_few(s.amounts, at + SHARES, share)
    s.target = s.indices[2 * at + TARGETS + lane] if lane < FEW else _later_target(s, species, share)
    return True


@inlined
def _later_target(s: SpeciesState, species: int, share: float) -> int:
    move = s.indices[2 * species * STRIDE + MORE_MOVES] - FEW
    lane = FEW
    while lane == FEW:
        move += FEW
        lane = first_above_of_few(s.move_share, move, share)
    return s.move_target[move + lane]


@inlined
def _reject(s: SpeciesState, species: int) -> None:
    s.thinned = LOWERED
    s.patience -= 1
    if s.patience < 0:
        reissue_tickets(s)
    elif _has_spare(s, species):
        _withdraw(s, species)
    else:
        s.thinned = THINNED


@inlined
def _has_spare(s: SpeciesState, species: int) -> bool:
    at = species * STRIDE
    return s.amounts[at + COVERED] - s.amounts[at + COUNT] >= s.ticket_size[s.indices[2 * at + CLASS]]


@inlined
def _is_short(s: SpeciesState, species: int) -> bool:
    """A species with no moves is covered by infinity."""
    return s.amounts[species * STRIDE + COUNT] > s.amounts[species * STRIDE + COVERED]


@inlined
def make_move(s: SpeciesState) -> None:
    """Products go in before the reactant goes out, so that a total does not pass through zero."""
    source = s.reactant[0]
    target = s.target
    if target >= 0:
        change_count(s, target, 1.0)
        change_count(s, source, -1.0)
        _hand_over(s, source, target)
    else:
        _split_or_vanish(s, source, -1 - target)


@kernel
def _split_or_vanish(s: SpeciesState, source: int, row: int) -> None:
    add_products(s, row)
    change_count(s, source, -1.0)


@inlined
def add_products(s: SpeciesState, row: int) -> None:
    while s.products[row] >= 0:
        change_count(s, s.products[row], 1.0)
        _cover(s, s.products[row])
        row += 1


@inlined
def _hand_over(s: SpeciesState, source: int, target: int) -> None:
    """Settle the tickets after the drawn complex has become one of `target`, and both counts are current."""
    kind = s.indices[2 * source * STRIDE + CLASS]
    spare = _has_spare(s, source)
    if spare & _is_short(s, target) & (kind == s.indices[2 * target * STRIDE + CLASS]):
        s.ticket_species[s.ticket] = target
        s.amounts[source * STRIDE + COVERED] -= s.ticket_size[kind]
        s.amounts[target * STRIDE + COVERED] += s.ticket_size[kind]
        return
    if spare:
        _withdraw(s, source)
    _cover(s, target)


@inlined
def _cover(s: SpeciesState, species: int) -> None:
    if _is_short(s, species):
        _issue(s, species)


@inlined
def _issue(s: SpeciesState, species: int) -> None:
    kind = s.indices[2 * species * STRIDE + CLASS]
    ticket = s.ticket_species_start[kind] + s.class_tickets[kind]
    if ticket == s.ticket_species_start[kind + 1]:
        reissue_tickets(s)
        return
    s.ticket_species[ticket] = species
    _count_ticket(s, species, kind, 1)


@inlined
def _withdraw(s: SpeciesState, species: int) -> None:
    kind = s.indices[2 * species * STRIDE + CLASS]
    s.ticket_species[s.ticket] = s.ticket_species[s.ticket_species_start[kind] + s.class_tickets[kind] - 1]
    _count_ticket(s, species, kind, -1)


@inlined
def _count_ticket(s: SpeciesState, species: int, kind: int, by: int) -> None:
    s.class_tickets[kind] += by
    s.amounts[species * STRIDE + COVERED] += by * s.ticket_size[kind]
    set_weight(s, CLASS_TREE, kind, s.class_tickets[kind] * s.ticket_size[kind] * s.class_bound[kind])
    touch(s, s.tree_total[CLASS_TREE])


@kernel
def reissue_tickets(s: SpeciesState) -> None:
    _size_tickets(s)
    for species in range(s.species):
        kind = s.indices[2 * species * STRIDE + CLASS]
        at = species * STRIDE
        if kind >= 0:
            tickets = int(np.ceil(s.amounts[at + COUNT] / s.ticket_size[kind]))
            s.amounts[at + COVERED] = tickets * s.ticket_size[kind]
            for ticket in range(s.class_tickets[kind], s.class_tickets[kind] + tickets):
                s.ticket_species[s.ticket_species_start[kind] + ticket] = species
            s.class_tickets[kind] += tickets
    s.patience = s.species
    for kind in range(s.classes):
        s.leaf[s.leaf_start[CLASS_TREE] + kind] = s.class_tickets[kind] * s.ticket_size[kind] * s.class_bound[kind]
        s.patience += _REJECTIONS_FOR_EACH_TICKET * s.class_tickets[kind]
    rebuild(s, CLASS_TREE)
    touch(s, s.tree_total[CLASS_TREE])


@inlined
def _size_tickets(s: SpeciesState) -> None:
    for kind in range(s.classes):
        s.ticket_size[kind] = 0.0
        s.class_tickets[kind] = 0
    for species in range(s.species):
        if s.indices[2 * species * STRIDE + CLASS] >= 0:
            s.ticket_size[s.indices[2 * species * STRIDE + CLASS]] += s.amounts[species * STRIDE + COUNT]
    for kind in range(s.classes):
        s.ticket_size[kind] = np.floor(s.ticket_size[kind] / s.class_target[kind]) + 1
