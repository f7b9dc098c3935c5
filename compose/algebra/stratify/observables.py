"""Carry the observables along a stratification. What each stratum's column counts is settled at closing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs

from compose.base import limits
from compose.base.errors import ModelError
from compose.expressions.trees import Count, Expr, Name
from compose.graphs.sitegraph import Agent, Site, SiteGraph
from compose.model.model import Model
from compose.model.naming import resolve
from compose.model.parts import Observable, Origin, Variable
from compose.model.strata.cases import Axis
from compose.model.strata.restriction import is_within, stratum_of, within
from compose.model.values import plain_formulas


def with_split_observables(model: Model, axis: Axis, chosen: Sequence[str] | None) -> Model:
    """Add `I_young` and so on. A count goes by its first stratified agent, so that the strata add up to the total."""
    names = None if chosen is None else {resolve(model, "observable", name) for name in chosen}
    readers = _readers(model, axis)
    splittable = [seen for seen in model.observables if _is_split(seen.formula, axis, readers)]
    for name in sorted((names or set()) - {seen.name for seen in splittable}):
        raise ModelError(f"observable {name} counts no {' or '.join(axis.agents)} whose {axis.site} is open")
    splittable = [seen for seen in splittable if names is None or seen.name in names]
    if len(model.observables) + len(splittable) * len(axis.strata) > limits.OBSERVABLES:
        raise ModelError(f"the model would have more than the limit of {limits.OBSERVABLES:,} observables")
    copies = _Copies(model, axis, readers)
    added = [copies.observable(seen, stratum, optional=names is None) for seen in splittable for stratum in axis.strata]
    return attrs.evolve(
        model, observables=(*model.observables, *added), variables=copies.variables, origins=copies.origins
    )


def _is_split(formula: Expr, axis: Axis, readers: Mapping[str, Expr]) -> bool:
    if is_within(formula) and not axis.unplaced(stratum_of(formula)) and axis.positions(stratum_of(formula)):
        return False
    counts = (node.pattern for node in formula.walk() if isinstance(node, Count))
    return any(name in readers for name in formula.names()) or any(
        first in axis.unplaced(pattern) for pattern in counts for first in axis.positions(pattern)[:1]
    )


def _readers(model: Model, axis: Axis) -> dict[str, Expr]:
    """The variables that count stratified agents, themselves or through others."""
    formulas = {name: formula for name, formula in plain_formulas(model).items() if name not in model.updated}
    users: dict[str, list[str]] = {}
    for name, formula in formulas.items():
        for read in formula.names():
            users.setdefault(read, []).append(name)
    readers = {name: formula for name, formula in formulas.items() if _is_split(formula, axis, {})}
    for name in (pending := list(readers)):
        new = [user for user in users.get(name, ()) if user not in readers and _is_split(formulas[user], axis, readers)]
        readers |= {user: formulas[user] for user in new}
        pending += new
    return readers


class _Copies:
    """Copies of variables and observables for one stratum: `I_old` or, if that is taken, `I_age_old`."""

    def __init__(self, model: Model, axis: Axis, readers: Mapping[str, Expr]) -> None:
        self.model, self.axis, self.readers = model, axis, readers
        self.variables, self.origins = dict(model.variables), dict(model.origins)
        self.taken = {key for key in model.keys() if key[0] in ("variable", "observable")}  # noqa: SIM118
        self.copied: set[tuple[str, str]] = set()
        sources = [("variable", name) for name in readers] + [("observable", seen.name) for seen in model.observables]
        clash = any((kind, f"{name}_{stratum}") in self.taken for kind, name in sources for stratum in axis.strata)
        self.joint = f"_{axis.site}_" if clash else "_"

    def observable(self, seen: Observable, stratum: str, optional: bool) -> Observable:
        marker = SiteGraph(Agent(agent, (Site(self.axis.site, state=stratum),)) for agent in self.axis.agents)
        pending = seen.formula.names()
        for name in pending:
            if name in self.readers and (name, stratum) not in self.copied:
                self.copied.add((name, stratum))
                self.variables[self._named("variable", name, stratum)] = Variable.of(
                    within(Name(name), marker), seen.place
                )
                pending += self._read_by(name)
        if isinstance(seen.formula, Name):
            formula: Expr = Name(seen.formula.name + self.joint + stratum)
        else:
            formula = within(seen.formula, marker)
        return Observable(self._named("observable", seen.name, stratum), formula, seen.place, optional)

    def _read_by(self, name: str) -> list[str]:
        """An earlier stratum's copy names only its source, and that needs no copy on its account."""
        return [] if is_within(self.readers[name]) else self.readers[name].names()

    def _named(self, kind: str, name: str, stratum: str) -> str:
        if (key := (kind, name + self.joint + stratum)) in self.taken:
            raise ModelError(f"{name} for stratum {stratum} would be {key[1]}, which exists; leave it out of `observe`")
        self.taken.add(key)
        origins = self.model.origins_of((kind, name))
        self.origins[key] = tuple(Origin(origin.path, origin.name + self.joint + stratum) for origin in origins)
        return key[1]
