"""One run of a model, held in the hand."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from compose.base import limits
from compose.base.errors import Declined, UsageError
from compose.base.files import PathLike
from compose.base.values import is_whole, require_type, wrong_value
from compose.expressions.trees import Expr
from compose.graphs.embeddings import Embedding
from compose.graphs.sitegraph import SiteGraph
from compose.markov.firing import Firing, LocalEvent, localised
from compose.markov.process import Process
from compose.markov.situation import Situation, check_initial_size
from compose.model.closing.closed import ClosedModel
from compose.model.model import Model
from compose.model.queries import formula_over
from compose.rules.rewriting import is_admissible
from compose.rules.rule import Rule
from compose.semantics.generator import matches
from compose.semantics.riding import occurrence_at
from compose.semantics.trace import Trace
from compose.theory.chains import as_closed


class Match(NamedTuple):
    """An event that can happen: a rule, an embedding of its left side in the mixture, and the rate of that alone.

    The rule is as it was written. Its riders are in the rate, and act when the match is applied.
    """

    rule: Rule
    embedding: Embedding
    rate: float

    def __repr__(self) -> str:
        return f"<Match of '{self.rule.label}' at agents {self.embedding.images}, at rate {self.rate:g}>"


class Stepper:
    """A run that can be advanced, looked at and steered. It follows the definitions, as engine `reference` does.

    `end` is the time past which it does not go, and the value of `[Tmax]`. `poll` is called at every step.

    >>> from compose import parse
    >>> stepper = Stepper(parse("%init: 2 A() 'die' A()- @ 3"), seed=1)
    >>> stepper.matches()
    [<Match of 'die' at agents (0,), at rate 3>, <Match of 'die' at agents (1,), at rate 3>]
    >>> stepper.advance(events=5), stepper.value("|A()|")
    (2, 0.0)
    """

    def __init__(
        self,
        model: Model | ClosedModel | PathLike,
        *,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        end: float | None = None,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        if seed is not None and not (is_whole(seed) and seed >= 0):
            raise wrong_value("the seed", "a whole number from 0 up", seed)
        if not callable(poll):
            raise wrong_value("poll", "a function", poll)
        self._model = closed = as_closed(model, set)
        try:
            check_initial_size(closed)
        except Declined as error:
            raise Declined(f"a stepper cannot run this model: {error.message}") from None
        last = math.inf if end is None else _time("end", end, closed.start_time, math.inf)
        self._now = Situation(closed, closed.start_time, last, "a stepper")
        self._process = Process(self._now, None if seed is None else int(seed), poll)

    def __repr__(self) -> str:
        return f"<Stepper of '{self._model.source.name}' at time {self.time:g}, after {self.events:,} events>"

    @property
    def time(self) -> float:
        return self._now.time

    @property
    def events(self) -> int:
        """How many there have been."""
        return self._now.events

    @property
    def stopped(self) -> float | None:
        """The time of a `$STOP`, after which only time passes."""
        return self._now.recorder.stopped

    @property
    def mixture(self) -> SiteGraph:
        return self._now.inventory.whole()

    @property
    def tokens(self) -> dict[str, float]:
        return dict(self._now.tokens)

    @property
    def observables(self) -> dict[str, float]:
        return dict(zip(self._model.columns, self._now.observed(), strict=True))

    def value(self, formula: Expr | str) -> float:
        """The value now of an observable, a variable or any Kappa expression."""
        return self._now.valuation()(formula_over(self._model, formula))

    def matches(self) -> list[Match]:
        """Every event that can happen next. Infinite rates come first, so while there are any, only those."""
        if self._now.is_stopped:
            return []
        mixture, valuation = self.mixture, self._now.valuation()
        if sum(self._now.inventory.count(rule.left) for rule in self._now.rules) > limits.LISTED_MATCHES:
            raise UsageError(f"there are more than the limit of {limits.LISTED_MATCHES:,} matches to list")
        found = []
        for rule in self._now.rules:
            for embedding in matches(rule, mixture):
                occurrence = occurrence_at(self._model, rule, embedding)
                rate = 0.0 if occurrence is None else valuation.ridden_rate(occurrence)
                if rate > 0:
                    found.append(Match(rule, embedding, rate))
        instant = [match for match in found if match.rate == math.inf]
        return instant or found

    def apply(self, match: Match) -> None:
        """Make this event happen now, with the interventions that it sets off."""
        rule, embedding, _ = require_type(match, Match, "what is applied")
        if self._now.is_stopped:
            raise UsageError(f"the run stopped at time {self.stopped:g}")
        if rule not in self._now.rules:
            raise UsageError("the rule of this match is not one of the model's")
        if require_type(embedding, Embedding, "the embedding").codomain != self.mixture:
            raise UsageError("this match is in another mixture than the present one; call matches() again")
        if embedding.domain != rule.left or not embedding.is_valid or not is_admissible(rule, embedding):
            raise UsageError(f"this is no match of rule '{rule.label}'")
        local, complexes = localised(embedding, self._now.inventory)
        occurrence = occurrence_at(self._model, rule, local)
        rate = 0.0 if occurrence is None else self._now.valuation().ridden_rate(occurrence)
        if occurrence is None or rate == 0:
            raise UsageError(f"the rate of this match of rule '{rule.label}' is now 0; call matches() again")
        if rate < math.inf:
            self._now.forget_this_instant()
        self._process.fire(Firing(LocalEvent(self._model, occurrence), complexes))

    def advance(self, *, events: int | None = None, until: float | None = None) -> int:
        """Run at random for so many more events or up to that time, whichever is first, and say how many there were.

        With no time to stop at, it also stops when nothing more can happen.
        """
        if events is None and until is None:
            raise UsageError("say how far to advance: by a number of `events`, or `until` a time")
        if events is not None and not (is_whole(events) and events >= 0):
            raise wrong_value("events", "a whole number from 0 up", events)
        limit = self._now.end if until is None else _time("until", until, self.time, self._now.end)
        if limit == math.inf and self._process.depends_on_time and not self._now.is_stopped:
            raise UsageError("rates or interventions depend on the time, so say how long to wait for events: `until`")
        before = self.events
        self._process.advance(limit, math.inf if events is None else before + events)
        return self.events - before

    def wait(self, until: float) -> None:
        """Let time pass with no event. Interventions that fall due still happen."""
        self._process.wait(_time("until", until, self.time, self._now.end))

    def record(self) -> None:
        """Add a row with the time and the observables to the trace."""
        self._now.add_row()

    def trace(self) -> Trace:
        """The rows so far, what the model has printed and written, and the logs of its events."""
        return self._now.trace()


def _time(name: str, value: Any, earliest: float, latest: float) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and earliest <= float(value) <= latest):
        upper = f"to {latest:g}" if latest < math.inf else "on"
        raise wrong_value(name, f"a finite time from {earliest:g} {upper}", value)
    return float(value)
