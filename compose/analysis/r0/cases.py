"""How many cases each species holds, so that only an infection can raise their number.

A case stays one through every stage from which it can pass the infection on, or come to: latent, asymptomatic, under
treatment, or recovered and liable to relapse. What cases shed, such as virus in water, is not a case.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from compose.analysis.r0.linearisation import InfectedFlux, Linearisation
from compose.analysis.r0.onset import Onset
from compose.analysis.r0.reachability import reached
from compose.graphs.sitegraph import Agent, SiteGraph
from compose.rules.rule import Rule


def cases_held(onset: Onset, linear: Linearisation, free: np.ndarray, named: np.ndarray) -> np.ndarray:
    """`named` counts the embeddings of the infected patterns in each species."""
    fluxes = [flux for flux in linear.fluxes if not flux.reaction.signed]
    if not fluxes:
        return named
    counts = [len(flux.exposure) for flux in fluxes]
    firing = np.concatenate([flux.firing for flux in fluxes])
    change = sparse.csc_array(sparse.hstack([flux.table.change for flux in fluxes]))[:, firing]
    creates = np.repeat([bool(flux.reaction.rule.span.created) for flux in fluxes], counts)[firing]
    ceilings = np.repeat(_ceilings(onset, fluxes, free, named.max()), counts)[firing]

    carriers = sparse.diags_array(linear.carriers.astype(float))
    made = carriers @ change.maximum(0)
    used = carriers @ (-change).maximum(0)
    takes_a_host = (free & onset.species) @ (-change).maximum(0) > 0
    moves = ((used > 0).sum(axis=0) == 1) & ~takes_a_host
    one_for_one = moves & (onset.species @ made < 1 + 1e-9)
    shed = (made @ (creates & ~one_for_one) > 0) | ~onset.species

    infected = (named > 0) | ((made @ takes_a_host > 0) & onset.species)
    later_stages = sparse.diags_array(1.0 - shed) @ made @ sparse.diags_array(one_for_one.astype(float)) @ used.T
    least = np.maximum(named, reached(later_stages, infected))
    return _with_earlier_stages(least, made[:, moves], used[:, moves], ceilings[moves])


def _with_earlier_stages(
    cases: np.ndarray, made: sparse.sparray, used: sparse.sparray, ceilings: np.ndarray
) -> np.ndarray:
    """Whatever turns into some cases on its own holds as many already. Each column of `used` has one entry."""
    sources = sparse.csc_array(used)
    sources.eliminate_zeros()
    for _ in range(len(cases)):
        raised = cases.copy()
        np.maximum.at(raised, sources.indices, np.minimum(cases @ made, ceilings) / sources.data)
        if np.allclose(raised, cases, rtol=1e-13, atol=0):
            break
        cases = raised
    return cases


def _ceilings(onset: Onset, fluxes: Sequence[InfectedFlux], free: np.ndarray, most: float) -> list[float]:
    """How many cases a rule can show its reactant to have held. One that may infect within a complex shows just one."""
    return [1.0 if most <= 1 or _may_infect(onset, flux.reaction.rule, free) else most for flux in fluxes]


def _may_infect(onset: Onset, rule: Rule, free: np.ndarray) -> bool:
    """Whether it creates an agent, or alters one that is like the uninfected."""
    altered = {position for position, _ in rule.span.written("state")} | {step.agent for step in rule.steps}
    alone = (Agent(rule.left[i].type, (site._replace(link=None) for site in rule.left[i].sites)) for i in altered)
    return bool(rule.span.created) or any(onset.matches(SiteGraph([agent]))[free].any() for agent in alone)
