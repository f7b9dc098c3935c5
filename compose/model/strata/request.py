"""What a user asks of a stratification, and the tables of factors and shares in it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from compose.base.errors import ModelError, Place, at, suggestion
from compose.base.wording import first_few
from compose.expressions.trees import ONE, ZERO, Expr, Number

OTHERS = "*"
Table = Expr | dict[str, "Table"]
"""A factor, or a table with an entry for each stratum of the next agent."""


def _names(value: Any) -> tuple[str, ...]:
    names = (value,) if isinstance(value, str) else tuple(value) if hasattr(value, "__iter__") else (value,)
    if isinstance(value, Mapping) or not all(isinstance(name, str) for name in names):
        raise ModelError(f"expected a name or a list of names, but got {value!r:.80}")
    return tuple(map(str, names))


def plain(value: Any) -> Any:
    """A copy in dicts and lists, also of pandas and numpy tables."""
    if hasattr(value, "to_dict"):
        value = value.to_dict("index") if hasattr(value, "columns") else value.to_dict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def _by_rule(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise ModelError("factors and created are tables whose keys are the names of rules or modules")
    return plain(value or {})


def _by_pattern(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise ModelError('initial is a table whose keys are patterns, as in {"Person(health{i})": "north"}')
    return plain(value or {})


@attrs.frozen
class Strata:
    """The arguments of `Model.stratify`. `places` says where an assembly gives each, as in "factors.infect"."""

    agents: tuple[str, ...] = attrs.field(converter=_names)
    site: str
    strata: tuple[str, ...] | None = attrs.field(default=None, converter=attrs.converters.optional(_names))
    shares: Any = attrs.field(default=None, converter=plain)
    factors: Mapping[str, Any] = attrs.field(default=None, converter=_by_rule)
    created: Mapping[str, Any] = attrs.field(default=None, converter=_by_rule)
    only: tuple[str, ...] | None = attrs.field(default=None, converter=attrs.converters.optional(_names))
    observe: tuple[str, ...] | None = attrs.field(default=None, converter=attrs.converters.optional(_names))
    initial: Mapping[str, Any] = attrs.field(default=None, converter=_by_pattern)
    places: Mapping[str, Place] = attrs.field(factory=dict, eq=False, repr=False)

    def place(self, key: str = "") -> Place | None:
        return self.places.get(key) or self.places.get("")

    def reading(self, key: str = "") -> contextlib.AbstractContextManager[None]:
        """Give any error the place of this argument."""
        return at(self.place(key))


def read_table(value: Any, strata: Sequence[str], read: Callable[[Any], Expr], missing: Expr = ONE) -> Table:
    """From lists in the order of the strata, or dicts in which "*" stands for the strata that are not named."""
    if isinstance(value, list):
        if len(value) != len(strata):
            raise ModelError(f"expected {len(strata)} entries, one for each of {_listed(strata)}, but got {len(value)}")
        value = dict(zip(strata, value, strict=True))
    if not isinstance(value, dict):
        return _checked(read(value))
    for key in value.keys() - {*strata, OTHERS}:
        raise ModelError(f"'{key}' is not one of the strata ({_listed(strata)}){suggestion(key, strata)}")
    entries = {key: read_table(entry, strata, read, missing) for key, entry in value.items()}
    return {stratum: entries.get(stratum, entries.get(OTHERS, missing)) for stratum in strata}


def _listed(strata: Sequence[str]) -> str:
    return first_few(strata, 12)


def _checked(entry: Expr) -> Expr:
    if isinstance(entry, Number) and not 0 <= entry.value < math.inf:
        raise ModelError(f"a factor or a share must be finite and not negative, but one is {entry}")
    return entry


def depth(table: Table) -> int:
    return 1 + max(map(depth, _distinct(table))) if isinstance(table, dict) else 0


def entries(table: Table) -> Iterator[Expr]:
    if isinstance(table, dict):
        yield from (entry for inner in _distinct(table) for entry in entries(inner))
    else:
        yield table


def _distinct(table: dict[str, Table]) -> list[Table]:
    """What "*" repeats is visited once, or nested wildcards would take exponential time."""
    return list({id(inner): inner for inner in table.values()}.values())


def entry_at(table: Table, strata: Sequence[str]) -> Expr:
    return entry_at(table[strata[0]], strata[1:]) if isinstance(table, dict) else table


def read_shares(value: Any, strata: Sequence[str], read: Callable[[Any], Expr]) -> dict[str, Expr]:
    """The weight of each stratum that has one. A stratum's name gives it everything, and `None` gives equal shares."""
    if value is None or isinstance(value, str):
        value = {OTHERS if value is None else value: 1}
    table = read_table(value, strata, read, ZERO)
    if not isinstance(table, dict) or depth(table) != 1:
        raise ModelError(f"shares are a stratum's name, or one number for each of {_listed(strata)}")
    weights = {stratum: entry_at(table, [stratum]) for stratum in strata if table[stratum] != ZERO}
    if not weights:
        raise ModelError("the shares are all zero")
    return weights
