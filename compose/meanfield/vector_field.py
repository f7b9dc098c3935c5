"""The vector field of some fluxes, and its Jacobian as a sparse matrix plus one of low rank."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from compose.expressions.trees import Expr
from compose.meanfield.fluxes import Flux, Table, incidence
from compose.meanfield.formulas import Context, Readings
from compose.meanfield.infinite_rates import diagonal
from compose.model.closing.closed import ClosedModel
from compose.network.network import Network

_COMPLEX_STEP = 1e-40
_ONE = np.ones(1)


class Jacobian(NamedTuple):
    """`direct + left @ right`. Multiplying the second term out would bring back the pairs of species."""

    direct: sparse.csr_array
    left: sparse.csr_array
    right: sparse.csr_array

    def whole(self) -> sparse.csr_array:
        return sparse.csr_array(self.direct + self.left @ self.right)

    def diagonal(self) -> np.ndarray:
        return self.direct.diagonal() + self.left.multiply(self.right.T).sum(axis=1)

    def restricted(self, kept: np.ndarray) -> Jacobian:
        return Jacobian(self.direct[kept][:, kept], self.left[kept], self.right[:, kept])


def _joined(arrays: Sequence[np.ndarray], dtype: type = float) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype), *arrays])


class _Monomials:
    """The state, then 1, then the product of the reactants of each row that joins complexes."""

    def __init__(self, tables: Sequence[Table], size: int) -> None:
        self._size = size
        self.count = size + 1
        self.of: dict[Table, np.ndarray] = {}
        degree = max([2, *(len(table.sides) for table in tables)])
        factors = [np.zeros((0, degree), int)]
        for table in tables:
            if len(table.sides) > 1:
                self.of[table] = np.arange(self.count, self.count + len(table))
                self.count += len(table)
                factors.append(np.pad(table.reactants, [(0, 0), (0, degree - len(table.sides))], constant_values=size))
            else:
                self.of[table] = table.reactants[:, 0] if table.sides else np.full(len(table), size)
        self._factors = np.ascontiguousarray(np.concatenate(factors).T)

    def values(self, state: np.ndarray) -> np.ndarray:
        padded = np.concatenate([state, _ONE])
        return np.concatenate([padded, padded[self._factors].prod(axis=0)]) if self._factors.size else padded

    def gradients(self, state: np.ndarray) -> sparse.csr_array:
        size = self._size
        factors = np.concatenate([state, _ONE])[self._factors]
        rows = np.concatenate([np.arange(size), np.tile(np.arange(size + 1, self.count), len(factors))])
        columns = np.concatenate([np.arange(size), self._factors.ravel()])
        slopes = np.concatenate([np.ones(size), *(np.delete(factors, i, 0).prod(axis=0) for i in range(len(factors)))])
        return sparse.csr_array((slopes, (rows, columns)), shape=(self.count, size + 1))[:, :size]


class Flow:
    """A flux of one table and a constant rate is part of one fixed matrix.

    In any other, each row fires at its own weight times a factor of its table: the flux's rate times the *totals* of
    the other tables.
    """

    def __init__(self, fluxes: Sequence[Flux], network: Network, model: ClosedModel, readings: Readings) -> None:
        self.size = size = readings.matrix.shape[1]
        constants = {flux: model.value(flux.rate) for flux in fluxes}
        self.fluxes = [flux for flux in fluxes if constants[flux] != 0]
        steady = {
            flux.tables[0]: constants[flux]
            for flux in self.fluxes
            if len(flux.tables) == 1 and constants[flux] is not None
        }
        self._coupled = [flux for flux in self.fluxes if flux.tables[0] not in steady]
        self._tables = [table for flux in self._coupled for table in flux.tables]
        self._monomials = _Monomials([*steady, *self._tables], size)
        self._weights = {table: table.weights(network, model) for table in [*steady, *self._tables]}
        self.varying = [(i, flux) for i, flux in enumerate(self._coupled) if constants[flux] is None]
        self._constants = np.array([constants[flux] or 0.0 for flux in self._coupled])
        read = readings.matrix[: readings.for_rates if self.varying else 0]
        read.resize((read.shape[0], self._monomials.count))
        self._sums = sparse.csr_array(sparse.vstack([self._totalling(self._tables), read]))
        rates = _joined([np.full(len(table), rate) for table, rate in steady.items()])
        self.steady = sparse.csr_array(self._changes(list(steady)) @ diagonal(rates) @ self._rows(list(steady)))
        self._stacked = _compact(sparse.vstack([self.steady, self._sums]))
        self._lay_out_coupled()

    @property
    def is_linear(self) -> bool:
        """Whether the field is `steady` times the state followed by 1."""
        return not self._coupled and self._monomials.count == self.size + 1

    @functools.cached_property
    def made_only_linearly(self) -> np.ndarray:
        """The coordinates that nothing raises but single complexes, at constant rates."""
        others = sparse.hstack([self.steady[:, self.size :], self._change], format="csr")
        signed = [table.change for flux in self._coupled if flux.signed for table in flux.tables]
        return sum((abs(change).sum(axis=1) for change in signed), others.maximum(0).sum(axis=1)) == 0

    def _changes(self, tables: Sequence[Table]) -> sparse.csc_array:
        return sparse.csc_array(sparse.hstack([sparse.csc_array((self.size, 0)), *(table.change for table in tables)]))

    def _rows(self, tables: Sequence[Table]) -> sparse.csr_array:
        """Each row's weight, in the column of its monomial."""
        columns = _joined([self._monomials.of[table] for table in tables], int)
        weights = _joined([self._weights[table] for table in tables])
        return sparse.csr_array((weights, columns, np.arange(len(columns) + 1)), (len(columns), self._monomials.count))

    def _totalling(self, tables: Sequence[Table]) -> sparse.csr_array:
        return sparse.csr_array(incidence(_owners(tables)[:, None], len(tables)) @ self._rows(tables))

    def _lay_out_coupled(self) -> None:
        sizes = [len(flux.tables) for flux in self._coupled]
        self._flux = np.repeat(np.arange(len(sizes)), sizes)
        self._others = np.full((max(sizes, default=1) - 1, len(self._tables)), len(self._tables))
        for first, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
            for own in range(size):
                self._others[: size - 1, first + own] = first + np.delete(np.arange(size), own)
        changes = self._changes(self._tables)
        rows = self._rows(self._tables)
        acting = np.flatnonzero(np.diff(changes.indptr))
        self._change = changes[:, acting] @ diagonal(rows.data[acting])
        self._row_table = _owners(self._tables)[acting]
        self._row_monomial = rows.indices[acting].astype(np.intp)
        self._change = sparse.csc_array(self._change)

    def derivative(self, time: float, state: np.ndarray, context: Context) -> np.ndarray:
        monomials = self._monomials.values(state)
        stacked = self._stacked @ monomials
        if not self._coupled:
            return stacked
        totals, read = self._split(stacked[self.size :])
        factors = self._rates(time, read, context)[self._flux] * totals[self._others].prod(axis=0)
        change = self._change @ (factors[self._row_table] * monomials[self._row_monomial])
        change += stacked[: self.size]
        return change

    def _split(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The totals followed by 1, and the readings."""
        return np.concatenate([sums[: len(self._tables)], _ONE]), sums[len(self._tables) :]

    def _rates(self, time: float, read: np.ndarray, context: Context) -> np.ndarray:
        """A trial step may stray to where a rate is undefined; whether the solution does is checked apart."""
        if not self.varying:
            return self._constants
        rates = self._constants.copy()
        scope = context.at(time, read, soft=True)
        for index, flux in self.varying:
            rates[index] = scope(flux.rate)
        return np.where(np.isfinite(rates), rates, 0.0)

    def _rate_slopes(self, time: float, read: np.ndarray, context: Context, soft: bool) -> np.ndarray:
        slopes = np.zeros((len(self._coupled), len(read)))
        if len(read):
            scope = context.at(time, read[:, None] + 1j * _COMPLEX_STEP * np.eye(len(read)), soft)
            for index, flux in self.varying:
                slopes[index] = np.imag(scope(flux.rate)) / _COMPLEX_STEP
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def jacobian(self, time: float, state: np.ndarray, context: Context, soft: bool = True) -> Jacobian:
        monomials = self._monomials.values(state)
        gradients = self._monomials.gradients(state)
        totals, read = self._split(self._sums @ monomials)
        rates = self._rates(time, read, context)[self._flux]
        others = totals[self._others]
        tables = len(self._tables)
        factors = (rates * others.prod(axis=0))[self._row_table]
        direct = self.steady @ gradients + self._change @ diagonal(factors) @ gradients[self._row_monomial]
        by_total = sparse.csr_array((tables, tables + 1))
        for index, other in enumerate(self._others):
            slopes = rates * np.delete(others, index, 0).prod(axis=0)
            by_total += sparse.csr_array((slopes, (np.arange(tables), other)), shape=by_total.shape)
        by_reading = self._rate_slopes(time, read, context, soft)[self._flux] * others.prod(axis=0)[:, None]
        changes = self._change @ diagonal(monomials[self._row_monomial]) @ incidence(self._row_table[:, None], tables).T
        left = changes @ sparse.hstack([by_total[:, :tables], sparse.csr_array(by_reading)])
        return Jacobian(*map(sparse.csr_array, (direct, left, self._sums @ gradients)))

    def totals(self, flux: Flux, state: np.ndarray) -> list[float]:
        """For each table of one of `fluxes`, the weighted number of its matches."""
        monomials = self._monomials.values(state)
        return [float((self._weights[table] * monomials[self._monomials.of[table]]).sum()) for table in flux.tables]

    def rate_formulas(self) -> list[Expr]:
        return [flux.rate for _, flux in self.varying]


def _owners(tables: Sequence[Table]) -> np.ndarray:
    return np.repeat(np.arange(len(tables)), [len(table) for table in tables])


def _compact(matrix: sparse.sparray) -> sparse.csr_array:
    rows = sparse.csr_array(matrix)
    return sparse.csr_array((rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)), rows.shape)
