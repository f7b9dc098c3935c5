"""A closed model: nothing is open, disputed or left to a default. This is what engines compile."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping

import attrs

from compose.base.errors import ModelError
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.trees import Amount, Clock, Count, Expr, Name, number_text
from compose.model.calibration.posterior import Assumption
from compose.model.model import Model
from compose.model.parts import Init, Intervention, Note, Observable
from compose.model.values import constant_values, known_value
from compose.rules.riders import Rider
from compose.rules.rule import Rule
from compose.signatures.signature import Signature


def copies(amount: float) -> float:
    """Kappa rounds amounts up; rounding error alone, as in 0.07 * 100, adds no copy."""
    if not math.isfinite(amount):
        return max(amount, 0.0)
    nearest = round(amount)
    return float(max(0, nearest if abs(amount - nearest) <= 1e-15 * abs(amount) else math.ceil(amount)))


@attrs.frozen(repr=False)
class ClosedModel:
    """Counter bounds are numbers, new agents are complete, rate functions are inlined and histograms are spelt out.

    Each variable comes after those that it reads. A rule that steps a counter down tests that it can. `structural`
    names the variables that counter bounds, or the infinite rates of stratified rules, read. `source` is the model that
    was closed. `assumptions` are the fixed values that its calibrations were fitted with. `unrounded_inits` has the
    shares of strata as real numbers.

    `rules` are amalgams that have taken their riders on, and whose locals may read states. `unridden` and `riders` are
    what they were made of; the new agents of `unridden` still lack their defaults, which a rider may replace.
    """

    source: Model
    signature: Signature
    variables: Mapping[str, Expr]
    rules: tuple[Rule, ...]
    inits: tuple[Init, ...]
    observables: tuple[Observable, ...]
    interventions: tuple[Intervention, ...]
    structural: frozenset[str] = frozenset()
    notes: tuple[Note, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    unrounded_inits: tuple[Init, ...] = ()
    unridden: tuple[Rule, ...] = ()
    riders: tuple[Rider, ...] = ()

    @property
    def columns(self) -> list[str]:
        return [observable.name for observable in self.observables]

    @property
    def logged(self) -> tuple[str, ...]:
        return self.source.logged

    @functools.cached_property
    def updated(self) -> frozenset[str]:
        """The variables that `$UPDATE` may change."""
        return frozenset(e.target for step in self.interventions for e in step.effects if e.kind == "update")

    @functools.cached_property
    def constants(self) -> dict[str, float]:
        """The variables that keep one value for a whole run."""
        return constant_values(self.variables, self.updated)

    def differs_only_in_constants(self, other: ClosedModel) -> bool:
        """Whether an engine that was compiled for the one can take the values of the other.

        Each closing makes a signature of its own, and only `with_values` passes one on.
        """
        return self.signature is other.signature

    def option(self, key: str) -> float | None:
        """What `%def` gives for "seed", "T0" or "plotPeriod"."""
        values = self.source.options.get(key, ())
        if len(values) > 1:
            raise ModelError(f'modules disagree on %def: "{key}": {" and ".join(map(number_text, values))}')
        return next(iter(values), None)

    @property
    def start_time(self) -> float:
        return self.option("T0") or 0.0

    def value(self, formula: Expr) -> float | None:
        """The value of a formula that is constant and reads no counter; otherwise `None`."""
        return known_value(formula, self.constants)

    def leaves(self, formula: Expr) -> Iterator[Expr]:
        """The counts, tokens, clocks and updated variables that a formula reads, through any chain of variables."""
        pending = [formula]
        seen = set()
        while pending:
            for node in pending.pop().walk():
                if isinstance(node, Count | Amount | Clock):
                    yield node
                elif isinstance(node, Name) and node.name not in seen and node.name not in self.constants:
                    seen.add(node.name)
                    pending.append(self.variables[node.name])
                    if node.name in self.updated:
                        yield node

    @functools.cached_property
    def amounts(self) -> list[float]:
        """For each of `inits`, its number of copies or its amount of token."""
        values = constant_values(self.variables)
        amounts = []
        for init in self.inits:
            if not is_constant(init.amount, values):
                raise ModelError("an initial amount cannot read counts, tokens or clocks", init.place)
            amount = float(evaluate_with(init.amount, values))
            if math.isnan(amount) or (amount == math.inf and not init.token):
                raise ModelError(f"the initial amount {init.amount} is {amount}{self._hint(init)}", init.place)
            amounts.append(amount if init.token else copies(amount))
        return amounts

    def _hint(self, init: Init) -> str:
        if any(own.strata and own.place == init.place for own in self.unrounded_inits):
            return ".\nIt is divided among strata: see that no share is negative, and that they are not all zero."
        return ""

    @property
    def initial_agents(self) -> float:
        return sum(
            amount * len(init.graph) for init, amount in zip(self.inits, self.amounts, strict=True) if init.graph
        )

    @property
    def initial_tokens(self) -> dict[str, float]:
        tokens = dict.fromkeys(self.signature.tokens, 0.0)
        for init, amount in zip(self.inits, self.amounts, strict=True):
            if init.token:
                tokens[init.token] += amount
        return tokens

    def checked(self) -> ClosedModel:
        """Refuse constant rates that are negative or undefined, and impossible amounts."""
        for rider in self.riders:
            factor = self.value(rider.formula)
            if factor is not None and not 0 <= factor < math.inf:
                raise self._bad_factor(rider, factor)
        for rule in self.rules:
            for formula in filter(None, (rule.formula, rule.unary)):
                rate = self.value(formula)
                if rate is not None and (rate < 0 or math.isnan(rate)):
                    raise bad_rate(rule, rate, self)
        self.amounts  # noqa: B018
        return self

    def _bad_factor(self, rider: Rider, factor: float) -> ModelError:
        ridden = [rule for rule in self.unridden if rider.event in rule.events and rule.place][:1]
        where = "".join(f" (rule '{rule.label}', at {rule.place})" for rule in ridden)
        shown = "undefined (NaN)" if math.isnan(factor) else number_text(factor)
        return ModelError(
            f"this rider's factor on event {rider.event}{where} is {shown}{_with_values(rider, self)}; "
            "a factor must be finite and not negative",
            rider.place,
        )


def _with_values(rule: Rule, model: ClosedModel) -> str:
    names = dict.fromkeys(name for formula in rule.formulas() for name in formula.names() if name in model.constants)
    values = ", ".join(f"{name} = {number_text(model.constants[name])}" for name in list(names)[:6])
    return f", with {values}" if values else ""


def bad_rate(rule: Rule, rate: float, model: ClosedModel, time: float | None = None) -> ModelError:
    fault = "undefined (NaN)" if math.isnan(rate) else f"negative ({number_text(rate)})"
    when = "" if time is None else f" at time {time:.6g}"
    message = f"the rate of rule '{rule.label}' is {fault}{when}{_with_values(rule, model)}"
    for rider in rule.ridden_by:
        if model.value(rider.formula) is None:
            message += f"\nIt has a factor from the rider at {rider.place or rider.label}, which must not be negative."
    return ModelError(message, rule.place)
