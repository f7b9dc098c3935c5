"""Paths in a graph whose entry in row i and column j leads from j to i."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra


def distances(edges: sparse.sparray, sources: np.ndarray) -> np.ndarray:
    if not sources.any():
        return np.full(len(sources), math.inf)
    return dijkstra(sparse.csr_matrix(edges.T != 0), indices=np.flatnonzero(sources), unweighted=True, min_only=True)


def reached(edges: sparse.sparray, sources: np.ndarray) -> np.ndarray:
    """The sources and all that they lead to. `sources` may leave out the last nodes, and then so does the result."""
    return np.isfinite(distances(edges, np.pad(sources, (0, edges.shape[0] - len(sources)))))[: len(sources)]
