"""What has been done to a model since it was read or glued, so that it can be done again after a substitution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from compose.base.errors import Place
from compose.systems.strata import Strata

if TYPE_CHECKING:
    from compose.systems.model import Origin


@attrs.frozen
class Filled:
    """`origins` finds each parameter again, whatever it is called by then. Sites and new parameters have none."""

    values: Mapping[str, Any]
    origins: Mapping[str, tuple[Origin, ...]]
    places: Mapping[str, Place]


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


Edit = Filled | Renamed | Hidden | Oriented | Strata
