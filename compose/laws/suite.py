"""Every law, on one model and on mixtures drawn for it from a seed."""

from __future__ import annotations

import contextlib
import functools
import itertools
import random
from collections.abc import Callable, Iterator

import attrs

from compose.algebra.gluing import glue
from compose.base.errors import UsageError
from compose.graphs.embeddings import count
from compose.graphs.sitegraph import SiteGraph
from compose.laws import gluing, rewriting
from compose.laws.additivity import Additivity, is_as_glued, without_riders
from compose.laws.colimit import check_colimit, checked_gluing
from compose.laws.lumping import check_lumping, stratifiable
from compose.laws.moments import check_moments
from compose.laws.pullback import check_stratification
from compose.laws.riders import check_private_riders, check_riders, private_riders
from compose.laws.sampling import random_mixture, random_pattern, some
from compose.laws.standins import NoStandIns, closed_with_stand_ins, with_stand_in_rules
from compose.laws.violation import LawViolation, must_not_raise
from compose.model.model import Model
from compose.rules.amalgamation import amalgams
from compose.rules.rule import Rule

# The work of a check grows with the number of matches, and of overlaps, so samples with too many are passed over.
_MOST_MATCHES, _MOST_COMPONENTS, _TRIES = 40, 4, 5
_MOST_RULES = 50
_NO_EVENT = "in the mixtures drawn no event can happen, or a rate or a step of the model fails"
_NO_CASE = {
    "pushouts": "no rule's left side is in the mixtures drawn",
    "rewriting": "no rule applies in the mixtures drawn",
    "sequences": "no rule can follow another in the mixtures drawn, or the two have too many composites",
    "moments": "no rule that has a moment equation changes a count in the mixtures drawn",
    "colimit": "the model has no names to glue",
    "filling": "the model has no parameter to fill",
    "pullback": "there is no agent to stratify",
    "lumping": f"there is no agent to stratify, or {_NO_EVENT}",
    "privacy": "in the mixtures drawn no rule with such a rider applies, or a rate or a step of the model fails",
    "riders": "in the mixtures drawn no rule that has riders applies, or a rate or a step of the model fails",
}


class Cases(dict[str, int]):
    """The number of cases of each law. `untested` gives the reason for each law that had none."""

    def __init__(self) -> None:
        super().__init__()
        self.untested: dict[str, str] = {}

    def add(self, name: str, law: Callable[[], int]) -> None:
        try:
            self[name], reason = law(), _NO_CASE.get(name, _NO_EVENT)
        except NoStandIns as error:
            self[name], reason = 0, error.message
        if not self[name]:
            self.untested[name] = reason


def check(model: Model, samples: int = 10, seed: int = 0) -> Cases:
    """Check every law on a module or a composite, open or closed, and return the number of cases of each.

    The laws of rules and of the Markov chain are checked on `samples` mixtures. A law that cannot be put to the model
    has 0 cases, and its reason is in `.untested`. This needs no Hypothesis.
    """
    cases = Cases()
    for name, law in laws_for(model, samples, seed).items():
        try:
            cases.add(name, law)
        except LawViolation as error:
            raise LawViolation(f"{name}: {error.message}") from error.__cause__
    return cases


def laws_for(model: Model, samples: int, seed: int) -> dict[str, Callable[[], int]]:
    """A lone module is glued to copies of itself for the laws that need more than one. Copies keep at most 50 rules.

    The laws of riders are listed only for a model that has such riders. A fault of the model's own is raised at once.
    After that every operation is given what suits it, so any error is a violation.
    """
    if not isinstance(model, Model):
        raise UsageError("the laws are checked on a model; read one with compose.load")
    if samples < 1:
        raise UsageError(f"samples must be at least 1, not {samples}")
    active = with_stand_in_rules(model)
    has_private_riders = False
    with contextlib.suppress(NoStandIns):
        has_private_riders = bool(private_riders(closed_with_stand_ins(active)))
    thinned = _with_rules(model, _at_most(model.rules, _MOST_RULES, seed))
    both_ways = thinned.orient(list(model.ports), list(model.ports))

    @functools.cache
    def composite() -> Model:
        return model if model.wiring else glue({"first": thinned, "second": thinned}, expose=list(model.ports))

    def sampled(law: Callable[[_Sampler], int], subject: Model) -> int:
        sampler = _Sampler(subject, seed)
        return sum(law(sampler) for _ in range(samples))

    laws: dict[str, Callable[[], int]] = {
        "pushouts": lambda: sampled(_Sampler.pushouts, active),
        "rewriting": lambda: sampled(_Sampler.rewriting, active),
        "sequences": lambda: sampled(_Sampler.sequences, active),
        "moments": lambda: sampled(_Sampler.moments, active),
        "colimit": lambda: check_colimit(composite()),
        "associativity": lambda: gluing.check_associativity(*[both_ways] * 3),
        "identity": lambda: gluing.check_identity(thinned),
        "symmetry": lambda: gluing.check_symmetry(thinned, both_ways),
        "interchange": lambda: gluing.check_interchange(*[both_ways] * 4),
        "flattening": lambda: gluing.check_flattening(composite()),
        "filling": lambda: gluing.check_filling(composite()),
        "additivity": lambda: sampled(_Sampler.additivity, _as_glued(composite())),
        "lumping": lambda: sampled(_Sampler.lumping, active),
        "pullback": lambda: sampled(_Sampler.pullback, active),
    }
    if model.riders or model.tallies:
        laws["riders"] = lambda: sampled(_Sampler.riders, active)
    if has_private_riders:
        laws["privacy"] = lambda: sampled(_Sampler.privacy, active)
    return {name: functools.partial(_guarded, law) for name, law in laws.items()}


def _guarded(law: Callable[[], int]) -> int:
    with must_not_raise("an operation", allowed=NoStandIns):
        return law()


def _at_most(rules: tuple[Rule, ...], number: int, seed: int) -> tuple[Rule, ...]:
    return rules if len(rules) <= number else tuple(random.Random(seed).sample(rules, number))


def _with_rules(model: Model, rules: tuple[Rule, ...]) -> Model:
    """With other rules it is no longer what its wiring makes, so it counts as one module."""
    return attrs.evolve(model, rules=rules, wiring=None, edits=())


def _as_glued(model: Model) -> Model:
    return without_riders(model if is_as_glued(model) else checked_gluing(model).model)


class _Sampler:
    """Goes round the model's rules, and builds each mixture around the next one and another that may meet it."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self.random = model, random.Random(seed)
        self.closed = closed_with_stand_ins(model)
        self.turns = self._turns()

    def _turns(self, events: set[str] | None = None) -> Iterator[list[int]]:
        usable = [i for i, rule in enumerate(self.model.rules) if _is_small(rule)]
        if events is not None:
            usable = [i for i in usable if not events.isdisjoint(self.model.rules[i].events)]
        while usable:
            for position in self.random.sample(usable, len(usable)):
                types = _types(self.model.rules[position])
                near = [other for other in usable if types & _types(self.model.rules[other])]
                yield [position, self.random.choice(near or usable)]

    def _side(self, position: int) -> SiteGraph:
        """The left side of a rule or, so that riders match too, of one of its amalgams."""
        rule = self.model.rules[position]
        sides = [part.left for part in amalgams(rule, self.closed.riders, self.closed.signature)] or [rule.left]
        return self.random.choice(sides) if len(sides) > 1 else sides[0]

    def _sample(self, all_rules: bool = False, turns: Iterator[list[int]] | None = None) -> tuple[Model, SiteGraph]:
        """A mixture, and the model with only the rules that it was built for. At worst the mixture is empty."""
        positions = next(turns or self.turns, [])
        sides = [self._side(position) for position in positions]
        tested = [rule.left for rule in self.closed.rules] if all_rules else sides
        few = _with_rules(self.model, tuple(self.model.rules[i] for i in sorted(set(positions))))
        few = attrs.evolve(few, observables=())
        for attempt in range(_TRIES):
            mixture = random_mixture(self.random.choice, self.closed.signature, sides[: 1 if attempt else 2])
            if all(count(side, mixture) <= _MOST_MATCHES for side in tested):
                return few, mixture
        return few, SiteGraph()

    def _patterns(self, few: Model, mixture: SiteGraph) -> list[SiteGraph]:
        """Some that the rules affect in this mixture, and one at random."""
        touched = some(self.random.choice, rewriting.touched_patterns(few, mixture), 3, 3)
        return [*touched, random_pattern(self.random.choice, self.closed.signature)]

    def pushouts(self) -> int:
        few, mixture = self._sample()
        pairs = itertools.product((rule.left for rule in few.rules), self._patterns(few, mixture))
        return sum(rewriting.check_pushouts(*pair, mixture) for pair in pairs)

    def rewriting(self) -> int:
        return rewriting.check_rewriting(*self._sample())

    def sequences(self) -> int:
        return rewriting.check_sequences(*self._sample())

    def moments(self) -> int:
        few, mixture = self._sample()
        return sum(check_moments(few, pattern, mixture) for pattern in self._patterns(few, mixture))

    @functools.cached_property
    def _additivity(self) -> Additivity:
        return Additivity(self.model)

    def additivity(self) -> int:
        return self._additivity.check(self._sample(all_rules=True)[1])

    def lumping(self) -> int:
        few, mixture = self._sample()
        present = sorted({agent.type for agent in mixture} or self.model.signature.agents)
        whole = attrs.evolve(few, observables=self.model.observables)
        return check_lumping(whole, mixture, some(self.random.choice, present, 1, 2))

    @functools.cached_property
    def _ridden_turns(self) -> Iterator[list[int]]:
        return self._turns({rider.event for rider in self.closed.riders})

    def riders(self) -> int:
        return check_riders(*self._sample(turns=self._ridden_turns))

    @functools.cached_property
    def _private_turns(self) -> Iterator[list[int]]:
        return self._turns({rider.event for rider in private_riders(self.closed)})

    def privacy(self) -> int:
        return check_private_riders(*self._sample(turns=self._private_turns))

    def pullback(self) -> int:
        few = _with_rules(self.model, tuple(self.model.rules[i] for i in sorted(set(next(self.turns, [])))))
        agents = some(self.random.choice, sorted(self.model.signature.agents), 1, 2)
        if not agents:
            return 0
        return check_stratification(
            stratifiable(closed_with_stand_ins(attrs.evolve(few, observables=())), agents), agents
        )


def _is_small(rule: Rule) -> bool:
    return max(len(rule.left.components()), len(rule.right.components())) <= _MOST_COMPONENTS


def _types(rule: Rule) -> set[str]:
    return {agent.type for side in (rule.left, rule.right) for agent in side}
