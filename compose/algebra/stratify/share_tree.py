"""Initial amounts as shares, which divide agents by one property after another: their type, and then each site.

Rounding is even over splits in a row. One split among all the combinations could give every first case to one region.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from compose.base.errors import ModelError
from compose.expressions.trees import ONE, ZERO, Apply, Expr, Number, total
from compose.graphs.sitegraph import Agent
from compose.model.parts import Init
from compose.model.strata.shares import folded
from compose.signatures.signature import Signature

Branch = tuple[str, ...]


class ShareTree:
    """Of lines that are each one agent. A branch has the number of a choice for each of the first levels."""

    def __init__(self, lines: Sequence[Init], signature: Signature) -> None:
        lines = _positive(lines)
        agents = [line.graph[0] for line in lines]
        sites = dict.fromkeys(site.name for agent in agents for site in agent.sites)
        levels: list[Sequence[Hashable]] = [[agent.type for agent in agents]]
        levels += [[_value(agent, site, signature) for agent in agents] for site in sites]
        levels = [values for values in levels if len(set(values)) > 1] or levels[:1]
        self.depth = len(levels)
        self.agents: dict[Branch, Agent] = {}
        self._amounts: dict[Branch, dict[str, list[Expr]]] = {}
        for line, branch in zip(lines, zip(*map(_numbered, levels), strict=True), strict=True):
            self.agents.setdefault(branch, line.graph[0])
            for level, choice in enumerate(branch):
                self._amounts.setdefault(branch[:level], {}).setdefault(choice, []).append(line.amount)

    def weights(self, branch: Branch) -> dict[str, Expr]:
        """Of the next choices. Below a branch that a parameter empties, any will do, but zeros would give 0 / 0."""
        weights = {choice: folded(total(amounts)) for choice, amounts in self._amounts[branch].items()}
        whole = folded(total(weights.values()))
        if not branch or isinstance(whole, Number):
            return weights
        return {choice: Apply("if", (Apply("=", (whole, ZERO)), ONE, own)) for choice, own in weights.items()}


def _positive(lines: Sequence[Init]) -> list[Init]:
    kept = []
    for line in lines:
        amount = folded(line.amount)
        if isinstance(amount, Number) and not 0 <= amount.value < float("inf"):
            raise ModelError(f"this %init is a share, so it must be finite and not negative, not {amount}", line.place)
        if amount != ZERO:
            kept.append(line)
    if not kept:
        raise ModelError("these %init lines are shares, and they are all zero", lines[0].place)
    return kept


def _value(agent: Agent, name: str, signature: Signature) -> Hashable:
    site = agent.site(name)
    kind = signature.agents[agent.type].get(name)
    return site.state or (kind and kind.default_state), site.counter


def _numbered(values: Sequence[Hashable]) -> list[str]:
    numbers = {value: str(number) for number, value in enumerate(dict.fromkeys(values))}
    return [numbers[value] for value in values]
