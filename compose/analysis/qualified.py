"""Read a pattern over a glued model, where the names of agents and sites may be qualified by their modules."""

from __future__ import annotations

import re

from compose.base.errors import ModelError
from compose.expressions.trees import NAME_PATTERN
from compose.graphs.sitegraph import BoundTo, SiteGraph
from compose.model.model import Model
from compose.model.naming import answers_to, candidates, resolve
from compose.notation import reading
from compose.signatures.renaming import Key, Renaming

_QUOTED_OR_DOTTED = re.compile(rf"(\[\s*)?(?:'([^'\n]+)'|({NAME_PATTERN}(?:\.{NAME_PATTERN})+))")


def qualified_pattern(model: Model, pattern: str | SiteGraph) -> SiteGraph:
    """A pattern such as `a.Cell(b.state{on})`, in the model's own names and checked against its signature."""
    stand_ins: dict[str, str] = {}
    if isinstance(pattern, str):
        text = _with_stand_ins(model, pattern.strip().strip("|"), stand_ins)
        written = reading.pattern(text)
    else:
        text = ""
        written = pattern
    ends = [BoundTo(agent.type, site.name) for agent in written for site in agent.sites]
    ends += [site.link for agent in written for site in agent.sites if isinstance(site.link, BoundTo)]
    names: dict[Key, str] = {}
    for agent in [*(agent.type for agent in written), *(end.type for end in ends)]:
        names["agent", agent] = _agent_named(model, stand_ins.get(agent, agent))
    for agent, site in ends:
        names["site", agent, site] = _site_named(model, names["agent", agent], stand_ins.get(site, site))
    if text and all(key[-1] == name for key, name in names.items()):
        return reading.pattern(text, model.signature)  # Its errors point into the text.
    graph = Renaming(names).graph(written)
    _check(model, graph)
    return graph


def _with_stand_ins(model: Model, text: str, stand_ins: dict[str, str]) -> str:
    """Kappa's names have no dots, so each qualified one is read under a plain name."""

    def plain(name: str) -> str:
        if re.fullmatch(NAME_PATTERN, name):
            return name
        stand_in = "~" + re.sub(r"\W", "~", name, flags=re.ASCII)
        stand_ins[stand_in] = name
        return stand_in

    def replaced(found: re.Match[str]) -> str:
        bracket, quoted, dotted = found.groups("")
        if bracket and dotted:
            return bracket + ".".join(map(plain, _binding_type(model, dotted)))
        return bracket + plain(quoted or dotted)

    return _QUOTED_OR_DOTTED.sub(replaced, text)


def _binding_type(model: Model, text: str) -> tuple[str, str]:
    """In `site.Agent` either part may be qualified. The agent's name is the longest tail that is one."""
    parts = text.split(".")
    splits = [(".".join(parts[:cut]), ".".join(parts[cut:])) for cut in range(1, len(parts))]
    return next((split for split in splits if candidates(model, "agent", split[1])), splits[-1])


def _agent_named(model: Model, name: str) -> str:
    return resolve(model, "agent", name) if candidates(model, "agent", name) else name


def _site_named(model: Model, agent: str, name: str) -> str:
    sites = model.signature.agents.get(agent, {})
    if name in sites:
        return name
    found = [site for site in sites if any(answers_to(o, name) for o in model.origins_of(("site", agent, site)))]
    if len(found) > 1:
        raise ModelError(f"site '{name}' of agent {agent} is ambiguous: write {' or '.join(found[:8])}")
    return found[0] if found else name


def _check(model: Model, graph: SiteGraph) -> None:
    for agent in graph:
        model.signature.check_agent(agent.type)
        if len({site.name for site in agent.sites}) < len(agent.sites):
            raise ModelError(f"a site appears twice in agent {agent.type} of {graph}")
        for site in agent.sites:
            model.signature.check_site(agent.type, site)
            if isinstance(site.link, BoundTo):
                model.signature.check_site(site.link.type, site._replace(name=site.link.site, state=None))
