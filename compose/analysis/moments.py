"""The exact equation for the expected count of a pattern.

A rule changes a count once for each way in which it can make an embedding of the pattern, less once for each way in
which it can break one. Each way is itself a pattern, so the mean changes at a rate that is a sum of counts.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import sympy

from compose.analysis.qualified import qualified_pattern
from compose.base.errors import ModelError, UsageError
from compose.base.files import PathLike
from compose.expressions.evaluation import evaluate_with, is_constant
from compose.expressions.symbolic import to_sympy
from compose.expressions.trees import TIME, Amount, Call, Clock, Count, Expr, Name, Number, Read
from compose.formats.loading import as_model
from compose.graphs.canonical import canonical
from compose.graphs.embeddings import Embedding
from compose.graphs.overlaps import overlaps
from compose.graphs.sitegraph import ANY_VALUE, SiteGraph
from compose.model.closing.closing import check_agreement
from compose.model.model import Model
from compose.model.naming import resolve
from compose.model.outline import Outline, outline
from compose.model.values import constant_values, known_value
from compose.rules.conditions import state_reads, with_states_spelt_out
from compose.rules.counter_values import matched_values
from compose.rules.interaction import gains, losses
from compose.rules.refinement import pinned, within_bounds
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

TIME_SYMBOL = sympy.Symbol("t", real=True)
_MOST_TERMS = 5_000


class TooManyTerms(ModelError):
    """The equation exists, but is too long to write out."""


@attrs.frozen(repr=False)
class MomentEquation:
    """d/dt E[`count`] = E[`drift`], both sympy expressions.

    Parameters are symbols. So is `|pattern|` for each connected pattern, which `patterns` gives back as a site graph.
    """

    count: Any
    drift: Any
    patterns: Mapping[Any, SiteGraph]
    _random: frozenset[Any]

    @property
    def equation(self) -> Any:
        """The sympy equation, with the function `E` around each product of random quantities."""
        return sympy.Eq(
            sympy.Derivative(self._expected(self.count), TIME_SYMBOL), self._expected(self.drift), evaluate=False
        )

    def _expected(self, expression: Any) -> Any:
        weights: dict[Any, Any] = {}
        for term in sympy.Add.make_args(sympy.expand_mul(expression)):
            weight, random = term.as_independent(*self._random, as_Add=False) if self._random else (term, 1)
            weights[random] = weights.get(random, 0) + weight
        mean = sympy.Function("E")
        return sympy.Add(*(weight * (1 if random == 1 else mean(random)) for random, weight in weights.items()))

    def __repr__(self) -> str:
        return f"d/dt {self._expected(self.count)} = {self._expected(self.drift)}"

    def _repr_latex_(self) -> str:
        names = {symbol: rf"\texttt{{{_escaped(symbol.name)}}}" for symbol in self._random}
        return f"${sympy.latex(self.equation, symbol_names=names)}$"


def _escaped(name: str) -> str:
    return "".join(f"\\{character}" if character in "{}_#$%&" else character for character in name)


def moment_equation(model: Model | PathLike, pattern: str | SiteGraph) -> MomentEquation:
    """How fast the mean of `|pattern|` changes between interventions. An observable that is one count can be named.

    Parameters and rate functions may be open. There is no such equation, and so this raises `ModelError`, if the
    count is changed by a rule whose rate is infinite or depends on whether its components are in one complex.

    >>> from compose import parse
    >>> moment_equation(parse("%agent: A() A()+ @ b A()- @ d"), "A()")
    d/dt E(|A()|) = b - d*E(|A()|)
    """
    model = as_model(model)
    check_agreement(model)
    known = outline(model)
    graph = _pattern_named(known.source, pattern)
    algebra = _Algebra(known)
    rules = [rule for position in range(len(known.rules)) for rule in known.amalgams(position)]
    terms = [
        number * algebra.drift(rule, union)
        for union, number in _as_embeddings(graph, known.signature).items()
        for rule in rules
    ]
    count = algebra.count(graph)
    drift = sympy.Add(*terms)
    used = count.free_symbols | drift.free_symbols
    patterns = {symbol: component for symbol, component in algebra.patterns.items() if symbol in used}
    return MomentEquation(count, drift, patterns, frozenset(patterns) | (algebra.random & used))


def _pattern_named(model: Model, text: str | SiteGraph) -> SiteGraph:
    if isinstance(text, SiteGraph):
        return qualified_pattern(model, text)
    if not isinstance(text, str):
        raise UsageError(f"expected a pattern or the name of an observable, but got {type(text).__name__}")
    if "(" in text and all(seen.name != text for seen in model.observables):
        return qualified_pattern(model, text)
    name = resolve(model, "observable", text)
    formula: Expr | None = next(seen.formula for seen in model.observables if seen.name == name)
    while isinstance(formula, Name):
        if _updates(model, formula.name):
            raise ModelError(f"an intervention updates {formula.name}, so observable '{text}' is not always a count")
        formula = model.variables[formula.name].formula
    if not isinstance(formula, Count) or formula.reads:
        raise ModelError(f"observable '{text}' is not the count of one pattern; ask for each pattern that it counts")
    return formula.pattern


def _updates(model: Model, name: str) -> list[Expr]:
    """The formulas that interventions assign to a variable."""
    effects = (effect for step in model.interventions for effect in step.effects if effect.kind == "update")
    return [effect.formula for effect in effects if effect.target == name and effect.formula is not None]


def _as_embeddings(pattern: SiteGraph, signature: Signature) -> Counter[SiteGraph]:
    """`|pattern|` lets components overlap, so it is the sum, over their overlaps, of the number of embeddings."""
    unions = [SiteGraph()]
    for component in map(pattern.restricted, pattern.components()):
        unions = [overlap.union for union in unions for overlap in overlaps(union, component)]
    possible = (within_bounds(union, signature) for union in unions)
    return Counter(canonical(union) for union in possible if union is not None)


class _Algebra:
    """Writes counts and rates as sympy expressions in the counts of connected patterns."""

    def __init__(self, known: Outline) -> None:
        self.known = known
        self.signature = known.signature
        self.patterns: dict[Any, SiteGraph] = {}
        self.random: set[Any] = set()
        self._embeddings: dict[SiteGraph, Any] = {}
        self._updated = known.source.updated

    def count(self, pattern: SiteGraph) -> Any:
        return sympy.Mul(*(self.embeddings(pattern.restricted(component)) for component in pattern.components()))

    def embeddings(self, pattern: SiteGraph) -> Any:
        possible = within_bounds(pattern, self.signature)
        if possible is None:
            return sympy.S.Zero
        graph = canonical(possible)
        if graph not in self._embeddings:
            self._embeddings[graph] = self._without_clashes(graph)
        return self._embeddings[graph]

    def _without_clashes(self, graph: SiteGraph) -> Any:
        """Place one component and the rest freely, and take away the placings in which they overlap."""
        if not graph:
            return sympy.S.One
        first, *others = graph.components()
        if not others:
            symbol = sympy.Symbol(str(Count(graph)))
            self.patterns[symbol] = graph
            return symbol
        one = graph.restricted(first)
        rest = graph.restricted([position for part in others for position in part])
        clashes = (self.embeddings(overlap.union) for overlap in overlaps(rest, one) if overlap.shared)
        return self.embeddings(one) * self.embeddings(rest) - sympy.Add(*clashes)

    def drift(self, rule: Rule, pattern: SiteGraph) -> Any:
        """How fast the rule changes the number of embeddings of the pattern."""
        signed = list(itertools.islice(self._signed_matches(rule, pattern), _MOST_TERMS + 1))
        if not signed:
            return sympy.S.Zero
        if states := state_reads(rule, self.signature):
            self._check_cases(rule, states, len(signed))
            return sympy.Add(*(self.drift(case, pattern) for case in with_states_spelt_out(rule, self.signature)))
        if len(signed) > _MOST_TERMS:
            raise TooManyTerms(
                f"rule '{rule.label}' changes {Count(pattern)} in more ways than the limit of {_MOST_TERMS:,}",
                rule.place,
            )
        if fault := obstacle(rule, self.known):
            if sympy.expand(sympy.Add(*(sign * self.embeddings(match.target) for sign, match in signed))) == 0:
                return sympy.S.Zero
            raise ModelError(
                f"{Count(pattern)} has no moment equation: rule '{rule.label}' changes it {fault}", rule.place
            )
        return sympy.Add(*(sign * term for sign, match in signed for term in self._propensities(rule, match)))

    def _check_cases(self, rule: Rule, states: list[Read], ways: int) -> None:
        cases = math.prod(len(matched_values(rule.left, (agent, site), self.signature)) for _, agent, site in states)
        if cases * ways > _MOST_TERMS:
            raise TooManyTerms(
                f"the equation would have terms for each case that the riders of rule '{rule.label}' tell apart, "
                f"which is more than the limit of {_MOST_TERMS:,}",
                rule.place,
            )

    def _signed_matches(self, rule: Rule, pattern: SiteGraph) -> Iterator[tuple[int, Embedding]]:
        for way in gains(rule, pattern, self.signature):
            yield 1, way.match
        for way in losses(rule, pattern, self.signature):
            yield -1, way.match

    def _propensities(self, rule: Rule, match: Embedding) -> Iterator[Any]:
        """Rate times embeddings of the context, for each value of the counters that the rate reads."""
        used = rule.formula.locals()
        counters = {name: (match(agent), site) for name, agent, site in rule.reads if name in used}
        ranges = [self._values(rule, match.target, *counter) for counter in counters.values()]
        if math.prod(map(len, ranges)) > _MOST_TERMS:
            raise TooManyTerms(
                f"the equation would have a term for each value of the counters that rule '{rule.label}' reads, "
                f"which is more than the limit of {_MOST_TERMS:,}",
                rule.place,
            )
        for values in itertools.product(*ranges):
            rate = self.formula(rule.formula.bind(dict(zip(counters, map(Number, values), strict=True))))
            matches = self.embeddings(pinned(match.target, dict(zip(counters.values(), values, strict=True))))
            yield _only_with_matches(rate, matches)

    def _values(self, rule: Rule, context: SiteGraph, agent: int, site: str) -> range:
        low, high = context[agent].site(site).counter or ANY_VALUE
        if low < high and (context[agent].type, site) in self.known.unbounded:
            raise ModelError(f"rule '{rule.label}' reads counter {site}, whose bounds are still open", rule.place)
        least, greatest = self.signature.agents[context[agent].type][site].bounds
        return range(int(max(low, least)), int(min(high, greatest)) + 1)

    def formula(self, formula: Expr) -> Any:
        return to_sympy(formula.transformed(self._unfolded), self._leaf)

    def _unfolded(self, node: Expr) -> Expr:
        """Put in the body of a rate function, and of a variable that is not constant."""
        if not isinstance(node, Name | Call) or node.name in self._updated:
            return node
        variable = self.known.source.variables.get(node.name)
        if variable is None or not variable.definitions:
            return node
        body = variable.definitions[0].formula
        if isinstance(node, Name) and not any(map(self._varies, self.known.reached(body))):
            return node
        if len(variable.arguments) != len(node.operands) or node in self.known.reached(body):
            raise ModelError(f"{node} does not fit its definition, or is defined in terms of itself", variable.place)
        return body.transformed(self._unfolded).bind(dict(zip(variable.arguments, node.operands, strict=True)))

    def _varies(self, node: Expr) -> bool:
        return isinstance(node, Count | Amount | Clock) or (isinstance(node, Name) and node.name in self._updated)

    def _leaf(self, node: Expr) -> Any:
        if isinstance(node, Count):
            return self.count(node.pattern)
        if node == TIME:
            return TIME_SYMBOL
        if self._varies(node):
            self.random.add(to_sympy(node))
        return None


def _only_with_matches(rate: Any, matches: Any) -> Any:
    """A rule with no match does not fire, which `k / n` times `n` would hide."""
    term = rate * matches
    for count in rate.free_symbols & matches.free_symbols:
        if matches.subs(count, 0) == 0 and term.subs(count, 0) not in (0, sympy.nan):
            return sympy.Piecewise((term, matches > 0), (0, True))
    return term


def obstacle(rule: Rule, known: Outline) -> str:
    """Why a count that this rule changes has no moment equation; nothing if it has one."""
    if rule.unary not in (None, rule.formula) and _can_connect(rule, known.signature):
        return "at a rate that depends on whether two agents are in one complex, which no pattern can test"
    for name in {node.name for node in known.reached(rule.formula) if isinstance(node, Name)}:
        for update in _updates(known.source, name):
            if _is_infinite_with(rule.formula, known, name, update):
                return f"at a rate that is infinite once an intervention has updated {name}"
    rate = known_value(rule.formula, known.constants)
    if rate is not None:
        return "at an infinite rate" if rate == math.inf else ""
    return "at a rate that can be infinite" if Number(math.inf) in known.reached(rule.formula) else ""


def _is_infinite_with(rate: Expr, known: Outline, name: str, update: Expr) -> bool:
    if not is_constant(update, known.constants):
        return Number(math.inf) in known.reached(update)
    formulas = {own: known.source.variables[own].definitions[0].formula for own in known.constants}
    constants = constant_values({**formulas, name: Number(evaluate_with(update, known.constants))})
    value = known_value(rate, constants)
    if value is not None:
        return value == math.inf
    return constants.get(name) == math.inf


def _can_connect(rule: Rule, signature: Signature) -> bool:
    """Whether the signature allows a chain of bonds between the two components of L."""
    first, second = ({rule.left[position].type for position in part} for part in rule.left.components())
    links = [{end.type for end in bond} for bond in signature.bonds]
    reached: set[str] = set()
    while True:
        touching = [link for link in links if link & (first | reached)]
        new = set().union(*touching) - reached
        if not new:
            return bool(reached & second)
        reached |= new
