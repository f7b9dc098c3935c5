"""What has been done to a model since it was read or glued, so that it can be done again after a substitution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from compose.base.errors import Place
from compose.expressions.trees import Expr
from compose.model.parts import Origin, Setting
from compose.model.strata.request import Strata

Origins = Mapping[str, tuple[Origin, ...]]


@attrs.frozen
class Filled:
    """`origins` finds each parameter again, whatever it is called by then. Sites and new parameters have none.

    `formulas` has each value as it was understood, and `read` has the origins of the names in those.
    """

    values: Mapping[str, Any]
    origins: Origins
    places: Mapping[str, Place]
    formulas: Mapping[str, Expr]
    read: Origins
    setting: Setting | None


@attrs.frozen
class Split:
    """`read` has the origins of the names in the request's factors and shares, as these are written."""

    request: Strata
    read: Origins


@attrs.frozen
class SplitBy:
    """The arguments of `Model.stratify_by`."""

    strata: Any
    together: Mapping[str, Any]


@attrs.frozen
class Counted:
    names: tuple[str, ...]


@attrs.frozen
class Initialised:
    amounts: Mapping[Any, Any]
    places: Mapping[Any, Place]


@attrs.frozen
class Uninitialised:
    modules: tuple[str, ...]


@attrs.frozen
class Renamed:
    names: Mapping[str, str]


@attrs.frozen
class Hidden:
    ports: tuple[str, ...]


@attrs.frozen
class Oriented:
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


Edit = Filled | Renamed | Hidden | Oriented | Split | SplitBy | Counted | Initialised | Uninitialised
