"""The distribution that a generation is drawn from, in the priors' standard coordinates.

It is a mixture of the prior and of normal kernels around the last generation's particles. A narrow kernel follows a
curved ridge. A wide one and the prior reach the tails, where narrow ones alone leave rare, huge weights. Kernels are
shaped within a cluster: those of a small mode would otherwise span the gap to the next, and it would die out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist, pdist

_MOST_CENTRES = 1000
# For each kernel, the share of a cluster that shapes it, and its width over the spread of those particles.
_KERNELS = ((0.1, 1.4), (1.0, 0.7), (1.0, 2.0))
_GAP = 3  # times the length of a long link between neighbours
_CLUSTER_EXPONENT = 2 / 3  # a cluster with a tenth of the weight gets nearly a fifth of the moves
_SHRINKAGE = 0.25
_KERNELS_AT_ONCE = 50
_THINNEST = 1e-9
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class StandardPrior(NamedTuple):
    """Independent coordinates: uniform on [0, 1] where `bounded`, and otherwise standard normal."""

    bounded: np.ndarray

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        shape = (count, len(self.bounded))
        return np.where(self.bounded, random.random(shape), random.standard_normal(shape))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        uniform = np.where((points >= 0) & (points <= 1), 0.0, -np.inf)
        normal = -(points**2) / 2 - _LOG_ROOT_TWO_PI
        return np.where(self.bounded, uniform, normal).sum(axis=1)


class Mixture(NamedTuple):
    """Kernel i gives `centres[i] + z @ roots[i]` for a standard normal z. The `chances` of the kernels sum to one."""

    prior: StandardPrior
    prior_share: float
    chances: np.ndarray
    centres: np.ndarray
    roots: np.ndarray

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        kernels = random.choice(len(self.chances), count, p=self.chances)
        noise = random.standard_normal((count, self.centres.shape[1]))
        moved = self.centres[kernels] + np.einsum("pi,pij->pj", noise, self.roots[kernels])
        from_prior = random.random((count, 1)) < self.prior_share
        return np.where(from_prior, self.prior.draw(random, count), moved)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        total = math.log(self.prior_share) + self.prior.log_density(points)
        for start in range(0, len(self.chances), _KERNELS_AT_ONCE):
            some = slice(start, start + _KERNELS_AT_ONCE)
            log_chances = np.log((1 - self.prior_share) * self.chances[some, None])
            terms = log_chances + _log_normal(points, self.centres[some], self.roots[some])
            largest = terms.max(axis=0)
            total = np.logaddexp(total, largest + np.log(np.exp(terms - largest).sum(axis=0)))
        return total


def mixture_around(
    prior: StandardPrior, prior_share: float, points: np.ndarray, weights: np.ndarray, close: np.ndarray
) -> Mixture:
    """Half of the moves start from any particle, by weight, and half from those that are `close` enough already."""
    points, weights, close = points[:_MOST_CENTRES], weights[:_MOST_CENTRES], close[:_MOST_CENTRES]
    chances = weights / weights.sum()
    if close.any():
        chances[close] += weights[close] / weights[close].sum()
    clusters = _clusters(points)
    roots = np.empty((len(_KERNELS), *points.shape, points.shape[1]))
    largest = max(clusters, key=len)
    for members in clusters:
        chances[members] *= chances[members].sum() ** (_CLUSTER_EXPONENT - 1)
        if len(members) >= _least_neighbours(points) or members is largest:
            roots[:, members] = _own_roots(points[members])
        else:
            roots[:, members] = _borrowed_roots(points[largest])
    chances = np.tile(chances, len(_KERNELS))
    centres = np.tile(points, (len(_KERNELS), 1))
    return Mixture(prior, prior_share, chances / chances.sum(), centres, np.concatenate(list(roots)))


def _clusters(points: np.ndarray) -> list[np.ndarray]:
    """The rows of each group of points that a gap parts from the rest."""
    tree = linkage(pdist(points), "single")
    labels = fcluster(tree, _GAP * np.quantile(tree[:, 2], 0.9), "distance")
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _own_roots(points: np.ndarray) -> np.ndarray:
    """By kernel and by point: the spread of the point's neighbours, who are chosen so that no scale matters."""
    overall = _root(points[None])
    whitened = (points - points.mean(axis=0)) @ np.linalg.inv(overall[0])
    nearest = np.argsort(cdist(whitened, whitened), axis=1, kind="stable")
    roots = []
    for share, width in _KERNELS:
        size = max(_least_neighbours(points), round(share * len(points)))
        if size < len(points):
            roots.append(width * _root(points[nearest[:, :size]]))
        else:
            roots.append(width * np.repeat(overall, len(points), axis=0))
    return np.stack(roots)


def _borrowed_roots(points: np.ndarray) -> np.ndarray:
    """A cluster too small to have a shape takes that of these points, at several sizes."""
    widths = _SHRINKAGE ** np.arange(len(_KERNELS))
    return widths[:, None, None, None] * _root(points[None])


def _least_neighbours(points: np.ndarray) -> int:
    return 2 * points.shape[1] + 3


def _root(sets: np.ndarray) -> np.ndarray:
    """For each set of points, a triangular R such that RᵀR is their covariance, widened so as to be invertible."""
    _, count, dimensions = sets.shape
    offsets = sets - sets.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.mean(offsets**2, axis=1))
    thickness = _THINNEST if count > 2 * dimensions else 1.0
    widening = (thickness * spread + np.finfo(float).eps)[:, :, None] * np.eye(dimensions)
    rows = np.concatenate([offsets / math.sqrt(count), widening], axis=1)
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _log_normal(points: np.ndarray, centres: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """A row for each kernel and a column for each point."""
    standard = (points - centres[:, None]) @ np.linalg.inv(roots)
    log_volumes = (np.log(np.abs(np.diagonal(roots, axis1=1, axis2=2))) + _LOG_ROOT_TWO_PI).sum(axis=1)
    return -np.einsum("kpi,kpi->kp", standard, standard) / 2 - log_volumes[:, None]
