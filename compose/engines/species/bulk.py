"""Apply the rule of an intervention very many times at once, where that is the same as one by one."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from compose.engines.kernel.sum_trees import DRIFT_TOLERANCE
from compose.engines.species.machine import COUNT, EXACT_IN_A_FLOAT, STRIDE, SpeciesState
from compose.network.reactions import NOTHING


def apply_in_bulk(s: SpeciesState, channels: Sequence[int], times: float) -> float:
    """Apply the rule that has these channels up to `times` times, and return how often that was.

    One embedding is always left, so that the kernel can finish as it does for any other amount.
    """
    counts = s.amounts[COUNT::STRIDE]
    live = [channel for channel in channels if all(counts[species].any() for species in _sides(s, channel))]
    if len(live) != 1:
        return 0.0
    (channel,) = live
    present = [np.flatnonzero(counts[species]) for species in _sides(s, channel)]
    matched = {int(one) for other in channels for species in _sides(s, other) for one in species}
    if all(len(entries) == 1 for entries in present):
        done = _repeat(s, channel, [int(entries[0]) for entries in present], times, matched)
    else:
        done = _sample(s, channel, present[0], times, matched) if len(present) == 1 else 0.0
    if done and s.side_weight.max(initial=0) * counts.sum() > EXACT_IN_A_FLOAT:
        s.update(weights_round=1, side_tolerance=np.full(s.sides + 1, DRIFT_TOLERANCE))
    return done


def _sides(s: SpeciesState, channel: int) -> list[np.ndarray]:
    """For each side, the species of its entries."""
    sides = s.reactants[s.reactants_start[channel] : s.reactants_start[channel + 1]]
    return [s.side_species[s.side_species_start[side] : s.side_species_start[side + 1]] for side in sides]


def _change(s: SpeciesState, channel: int, entries: Sequence[int]) -> Counter[int] | None:
    """What one event on these entries, one for each side, adds to each species; `None` if they make no event."""
    change = Counter[int]()
    sides = _sides(s, channel)
    for block in range(s.block_start[channel], s.block_start[channel + 1]):
        strides = s.block_sides.reshape(-1, 2)[s.block_sides_start[block] : s.block_sides_start[block + 1]]
        row = s.block_offset[block] + sum(entries[side] * stride for side, stride in strides)
        if s.products[row] < NOTHING:
            return None
        while s.products[row] >= 0:
            change[int(s.products[row])] += 1
            row += 1
        change.subtract(int(sides[side][entries[side]]) for side, _ in strides)
    return change


def _repeat(s: SpeciesState, channel: int, entries: list[int], times: float, matched: set[int]) -> float:
    """Each side has one entry, so every event is the same until a reactant runs short."""
    counts = s.amounts[COUNT::STRIDE]
    needed = Counter(int(species[entry]) for species, entry in zip(_sides(s, channel), entries, strict=True))
    change = _change(s, channel, entries)
    if change is None or not matched.isdisjoint(change.keys() - needed.keys()):
        return 0.0
    for species, number in needed.items():
        if counts[species] < number:
            return 0.0
        if change[species] < 0:
            times = min(times, (counts[species] - number) // -change[species])
    if times == math.inf:
        return 0.0
    for species, by in change.items():
        counts[species] += by * times
    return times


def _sample(s: SpeciesState, channel: int, entries: np.ndarray, times: float, matched: set[int]) -> float:
    """Each complex matches once and then no more, so the events fall on a sample without replacement."""
    counts = s.amounts[COUNT::STRIDE]
    species = _sides(s, channel)[0][entries]
    if len(set(species)) < len(species):
        return 0.0
    changes = []
    for entry, own in zip(entries, species, strict=True):
        change = _change(s, channel, [entry])
        if change is None or change[own] != -1 or not matched.isdisjoint(change.keys() - {own}):
            return 0.0
        changes.append(change)
    times = min(times, counts[species].sum() - 1)
    random = np.random.default_rng(s.random_state % 2**64)
    s.random_state = int(random.integers(2**63))
    for change, number in zip(changes, _without_replacement(counts[species], int(times), random), strict=True):
        for changed, by in change.items():
            counts[changed] += by * number
    return times


def _without_replacement(counts: np.ndarray, size: int, random: np.random.Generator) -> np.ndarray:
    """A multivariate hypergeometric draw, of which numpy's own stops at 1e9: halve the pool by coin tosses."""
    pool = counts.astype(np.int64)
    taken = np.zeros(len(counts), np.int64)
    while size:
        half = random.binomial(pool, 0.5)
        if half.sum() > size:
            pool = half
        else:
            taken += half
            pool -= half
            size -= half.sum()
    return taken
