"""Compare two models, each of which may be given as a library name or a path."""

from __future__ import annotations

from compose.algebra.compare import comparison
from compose.algebra.compare import isomorphism as isomorphisms
from compose.algebra.compare.comparison import Comparison
from compose.algebra.compare.isomorphism import Isomorphism, Ports
from compose.base.files import PathLike
from compose.formats.loading import as_model
from compose.model.model import Model


def compare(old: Model | PathLike, new: Model | PathLike) -> Comparison:
    return comparison.compare(as_model(old), as_model(new))


def isomorphism(
    a: Model | PathLike, b: Model | PathLike, ports: Ports = True, *, closed: bool = False
) -> Isomorphism | None:
    return isomorphisms.isomorphism(as_model(a), as_model(b), ports, closed=closed)


compare.__doc__ = comparison.compare.__doc__
isomorphism.__doc__ = isomorphisms.isomorphism.__doc__
