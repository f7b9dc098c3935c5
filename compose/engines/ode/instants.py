"""Rules of infinite rate. A species that such a rule rewrites on its own is *transient*, and is replaced by its fate."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence

import attrs
import numpy as np
from scipy import sparse

from compose.base.errors import Declined
from compose.engines.ode.channels import Channel, Coordinates, Table, incidence

_DOUBLINGS = 24
_NEGLIGIBLE = 1e-15


def diagonal(values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(np.asarray(values, float)))


def by_rule(channels: Sequence[Channel]) -> dict[int, list[Channel]]:
    rules = defaultdict(list)
    for channel in channels:
        rules[channel.variant.origin].append(channel)
    return dict(rules)


class Instants:
    """Column s of `fate` is what one complex of species s becomes at once, on average.

    Kappa breaks ties uniformly over rules, and then over the embeddings in the *whole* mixture. So the odds of a tie
    can depend on which other transient complexes are there; the species that can meet such a tie are `touchy`.
    """

    def __init__(self, channels: Sequence[Channel], coordinates: Coordinates) -> None:
        for channel in channels:
            if channel.signed:
                raise _declined(channel, "has an infinite rate and moves an amount of token that varies")
        self._size = size = coordinates.size
        self._alone = by_rule([channel for channel in channels if len(channel.sides) == 1])
        self._matches = {rule: self._reactants(own) for rule, own in self._alone.items()}
        self._steps = {rule: self._mean_change(rule) for rule in self._alone}
        choices = sum((matches > 0 for matches in self._matches.values()), np.zeros(size))
        self.transient = choices > 0
        mean = sum(self._steps.values(), sparse.csr_array((size, size))) @ diagonal(1 / np.maximum(choices, 1))
        self._step = diagonal(np.ones(size)) + mean
        self.fate = self._limit(coordinates.endless)
        self._tie: Channel | None = None
        self.touchy = self._touchy(choices)
        for channel in channels:
            self._check_alone(channel)
        self.meetings = by_rule([self._meeting(channel) for channel in channels if len(channel.sides) != 1])
        self._check_no_rivals()
        self.culprit = channels[-1].variant.rule if channels else None

    def resolved(self, channel: Channel) -> Channel:
        """The channel with no transient reactant, and with fates for products."""
        if not self.transient.any():
            return channel
        tables = [table.rows(~self.transient[table.reactants].any(axis=1)) for table in channel.tables]
        self._check_alone(attrs.evolve(channel, tables=tuple(tables)))
        return attrs.evolve(channel, tables=tuple(table.changing(self.fate @ table.change) for table in tables))

    def settled(self, state: np.ndarray) -> np.ndarray:
        if state[self.touchy].any():
            raise self._unresolved_tie()
        return self.fate @ state

    def _reactants(self, channels: Sequence[Channel]) -> np.ndarray:
        species = [table.reactants.ravel() for channel in channels for table in channel.tables]
        return np.bincount(np.concatenate(species), minlength=self._size)

    def _mean_change(self, rule: int) -> sparse.csr_array:
        tables = [channel.tables[0] for channel in self._alone[rule]]
        total = sum(table.change @ incidence(table.reactants, self._size).T for table in tables)
        return total @ diagonal(1 / np.maximum(self._matches[rule], 1))

    def _limit(self, endless: int) -> sparse.csr_array:
        """The limit of the powers of one step. What never settles goes to the tally `endless`."""
        power = self._step
        for _ in range(_DOUBLINGS):
            if not (self.transient @ abs(power) > _NEGLIGIBLE).any():
                break
            power = power @ power
            power.data = np.clip(power.data, -1e100, 1e100)
        stuck = self.transient @ abs(power) > _NEGLIGIBLE
        tally = incidence(np.where(stuck, endless, -1)[:, None], self._size)
        return sparse.csr_array(diagonal(~self.transient) @ power @ diagonal(~stuck) + tally)

    def _touchy(self, choices: np.ndarray) -> np.ndarray:
        touchy = np.zeros(self._size, bool)
        tied = [rule for rule, matches in self._matches.items() if matches[choices > 1].any()]
        for first, second in itertools.combinations(tied, 2):
            one, other = self._matches[first], self._matches[second]
            if (both := (one > 0) & (other > 0)).any() and not np.array_equal(one * other.sum(), other * one.sum()):
                differ = both & (abs(self.fate @ (self._steps[first] - self._steps[second])).sum(axis=0) > 1e-12)
                self._tie = self._alone[first][0] if differ.any() else self._tie
                touchy |= differ
        while ((earlier := touchy @ abs(self._step) > 0) & ~touchy).any():
            touchy |= earlier
        return touchy

    def _check_alone(self, channel: Channel) -> None:
        """A touchy complex that arises alone has its tie to itself."""
        if self.touchy.any():
            made = [table.change.maximum(0) for table in channel.tables if len(table)]
            if any((self.touchy @ own).any() for own in made) and sum((self.transient @ own).max() for own in made) > 1:
                raise self._unresolved_tie()

    def _unresolved_tie(self) -> Declined:
        assert self._tie is not None
        return _declined(self._tie, "ties with another of infinite rate, at odds that depend on the order of events")

    def _meeting(self, channel: Channel) -> Channel:
        if self._reactants([channel])[self.transient].any():
            raise _declined(channel, "has an infinite rate, and competes for a complex with another such rule")
        return self.resolved(channel)

    def _check_no_rivals(self) -> None:
        for first, second in itertools.permutations(self.meetings.values(), 2):
            tables = [table for channel in first for table in channel.tables]
            changes = [(_touched(tables, sign), sign) for sign in (-1, 1)]
            for side, (touched, sign) in itertools.product([s for channel in second for s in channel.sides], changes):
                if touched[side.species].any() and (sign < 0 or len(np.unique(side.species)) > 1):
                    other = second[0].variant.rule.label
                    raise _declined(first[0], f"and rule '{other}' have infinite rates, and their order matters")


def _touched(tables: Sequence[Table], sign: int) -> np.ndarray:
    """The coordinates that some row raises, or for the sign -1 lowers."""
    return sum((sign * table.change).maximum(0).sum(axis=1) for table in tables) > 0


def _declined(channel: Channel, reason: str) -> Declined:
    return Declined(f"rule '{channel.variant.rule.label}' {reason}", channel.variant.rule.place)
