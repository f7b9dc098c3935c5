"""The Markov chain of a model as its user has it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from compose.base import limits
from compose.base.errors import UsageError
from compose.base.files import PathLike
from compose.formats.loading import as_model
from compose.markov.chain import MarkovChain
from compose.model.closing.closed import ClosedModel
from compose.model.closing.closing import with_values
from compose.model.model import Model
from compose.model.warnings.reporting import closed_with_warnings
from compose.running.sampling import check_count


def as_closed(model: Model | ClosedModel | PathLike, values: Mapping[str, Any] | None) -> ClosedModel:
    """An engine is given a model that is closed already."""
    if not isinstance(values, Mapping | None):
        raise UsageError('set must be a dict, as in {"N": 10}')
    if isinstance(model, ClosedModel):
        return with_values(model, values or {})
    return closed_with_warnings(as_model(model, values))


def markov_chain(
    model: Model | ClosedModel | PathLike, *, set: Mapping[str, Any] | None = None, limit: int = limits.CHAIN_STATES
) -> MarkovChain:
    """The states that a model can reach, and its generator. Raises `Declined` if they are more than `limit`.

    >>> from compose import parse
    >>> chain = markov_chain(parse("%init: 2 A() A()- @ 3"))
    >>> [str(mixture) for mixture in chain.mixtures], chain.generator.toarray().tolist()
    (['A(), A()', 'A()', ''], [[-6.0, 6.0, 0.0], [0.0, -3.0, 3.0], [0.0, 0.0, 0.0]])
    """
    check_count("limit", limit)
    return MarkovChain(as_closed(model, set), limit)
