"""Read Kappa text, with ports, open names and events, into a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import attrs

from compose.base.errors import ModelError, suggestion
from compose.expressions.trees import Call, Name, Number
from compose.formats.kappa.declarations import SignatureReader, declare_once, refuse_old_states
from compose.formats.kappa.events import EventReader
from compose.formats.kappa.interventions import InterventionReader
from compose.formats.kappa.template import expand
from compose.graphs.sitegraph import Site
from compose.model.model import Model
from compose.model.parts import Definition, Init, Intervention, Note, Observable, Variable
from compose.model.ports import Port
from compose.model.values import parameters
from compose.notation.lexer import Cursor, Source, Token, kappa_3, tokenize_all
from compose.notation.patterns import at_agent, check_creatable, unedited
from compose.notation.rules import read_rules
from compose.notation.terms import TermReader
from compose.rules.rule import Rule
from compose.signatures.signature import Signature

_UNSUPPORTED = ("%guard_param:", "%working_set:", "%conflict:", "%sequential_bond:")
_OPTIONS = ("seed", "T0", "plotPeriod")
_TIME_UNITS = ("t", "time", "t.u.", "time unit", "time units")
_KASIM_OPTIONS = (
    *("outputFileName", "traceFileName", "deltaActivitiesFileName", "cflowFileName", "dotCflows"),
    *("displayCompression", "dumpIfDeadlocked", "maxConsecutiveClash", "progressBarSize", "progressBarSymbol"),
)


def read_kappa(sources: Sequence[Source], name: str, settings: Mapping[str, Any] | None = None) -> Model:
    """Read the sources as one text. `settings` are only for templates to read; the caller fills the model."""
    expanded, consulted = expand(sources, settings or {})
    refuse_old_states(_tokens_if("~", expanded))
    functions = _function_names(list(_tokens_if("%open", expanded)))
    return _ModelReader(Cursor(*expanded), functions).read(name, consulted)


def _tokens_if(mark: str, sources: Sequence[Source]) -> Iterable[Token]:
    """Spare a text that lacks the mark a pass over its tokens."""
    return tokenize_all(sources) if any(mark in source.text for source in sources) else ()


@attrs.define
class _WrittenPort:
    name: Token
    sites: list[tuple[Token, list[Token]]]
    others: list[Token]
    is_partial: bool = False


class _ModelReader:
    def __init__(self, cursor: Cursor, functions: Collection[str]) -> None:
        self.cursor = cursor
        self.terms = TermReader(cursor, functions)
        self.notes: list[Note] = []
        self.declarations = SignatureReader(self.terms)
        self.events = EventReader(self.terms)
        self.labels: dict[str, Token] = {}
        self.rules: list[Rule] = []
        self.variables: dict[str, Variable] = {}
        self.inits: list[Init] = []
        self.observables: dict[str, Observable] = {}
        self.interventions: list[Intervention] = []
        self.options: dict[str, tuple[float, ...]] = {}
        self.port_names: dict[str, Token] = {}
        self.ports: dict[str, _WrittenPort] = {}

    def read(self, name: str, consulted: Mapping[str, float]) -> Model:
        statements: dict[str, Callable[[Token], object]] = {
            "%agent:": lambda _: self.declarations.read_agent(),
            "%token:": lambda _: self.declarations.read_token(),
            "%var:": lambda _: self._variable(self._name()),
            "%obs:": self._observable,
            "%plot:": self._plot,
            "%init:": self._init,
            "%mod:": lambda start: self.interventions.append(InterventionReader(self.terms, self.notes).read(start)),
            "%def:": self._option,
            "%port:": self._port,
            "%open:": self._open,
            "%event:": lambda _: self.events.read_event(),
            "%on:": self.events.read_rider,
        }
        while not self.cursor.at("end"):
            token = self.cursor.token
            if token.kind in statements:
                statements[token.kind](self.cursor.advance())
            elif token.kind in _UNSUPPORTED:
                raise ModelError(f"{token.kind[:-1]}, from recent versions of KaSim, is not supported", token.place)
            elif token.kind.startswith("%"):
                raise ModelError(f"there is no directive {token.kind}{suggestion(token.kind, statements)}", token.place)
            else:
                self._labelled()
        return self._model(name, consulted)

    def _name(self) -> Token:
        return self.cursor.accept("label") or self.cursor.expect("name", "a name")

    def _declare(self, name: Token) -> None:
        earlier = self.labels.setdefault(name.text, name)
        if earlier is not name:
            raise ModelError(f"'{name.text}' is already a variable or a rule, at {earlier.place}", name.place)

    def _refuse_hash(self) -> None:
        token = self.cursor.token
        if token.kind == "#" and token.source.text.startswith("#[", token.start):
            raise ModelError("#[…] guards, from recent versions of KaSim, are not supported", token.place)
        if token.kind == "#":
            raise kappa_3("a comment that starts with #", token, "start comments with //")

    def _labelled(self) -> None:
        label = self.cursor.accept("label")
        if label and self.cursor.accept("="):
            self._variable(label)
            return
        self._refuse_hash()
        if label:
            self._declare(label)
        rules = read_rules(self.terms, label.text if label else "", with_roles=True)
        self.rules += [attrs.evolve(rule, place=label.place) if label else rule for rule in rules]

    def _variable(self, name: Token) -> None:
        self._declare(name)
        self._refuse_bare_pattern()
        self.variables[name.text] = Variable.of(self.terms.number(), name.place)

    def _refuse_bare_pattern(self) -> None:
        token = self.cursor.token
        following = self.cursor.peek()
        if token.kind == "name" and following.kind == "(" and token.text not in self.terms.functions:
            if token.text[0].islower() and token.text not in self.declarations.agents:
                raise ModelError(
                    f"{token.text}(…) is not a rate function; built-ins are written as [exp] x", token.place
                )
            raise kappa_3("a pattern without bars", token, "count it as |pattern|")

    def _add_column(self, observable: Observable) -> None:
        if self.observables.setdefault(observable.name, observable) != observable:
            raise ModelError(f"two observables are named '{observable.name}'", observable.place)

    def _observable(self, _: Token) -> None:
        name = self._name()
        self._variable(name)
        written = Observable(name.text, self.variables[name.text].definitions[0].formula, name.place)
        if locals_ := written.histogram_variables:
            del self.variables[name.text]
            self._add_column(attrs.evolve(written, formula=written.formula.with_locals(locals_)))
        else:
            self._add_column(attrs.evolve(written, formula=Name(name.text, name.place)))

    def _plot(self, start: Token) -> None:
        self._refuse_bare_pattern()
        first = self.cursor.token
        formula = self.terms.number()
        name = formula.name if isinstance(formula, Name) else self.cursor.text_since(first)
        self._add_column(Observable(name, formula, start.place))

    def _init(self, start: Token) -> None:
        cursor, terms = self.cursor, self.terms
        self._refuse_hash()
        if cursor.at("name") and cursor.peek().kind == "<-":
            token = terms.token_name()
            cursor.advance()
            self.inits.append(Init(terms.number(), token=token, place=start.place))
            return
        amount = terms.number()
        if cursor.at("name") and not at_agent(cursor):
            self.inits.append(Init(amount, token=terms.token_name(), place=start.place))
            while cursor.accept(","):
                self.inits.append(Init(amount, token=terms.token_name(), place=start.place))
            return
        bracketed = cursor.accept("(")
        if not at_agent(cursor):
            raise cursor.unexpected("an amount and then a pattern or a token, as in %init: 10 A()")
        agents = unedited(terms.agents(with_prefixes=True), "%init")
        if bracketed:
            cursor.expect(")")
        for agent in agents:
            check_creatable(agent)
        self.inits.append(Init(amount, terms.graph(agents), place=start.place))

    def _option(self, _: Token) -> None:
        key = self.cursor.expect("string", "an option's name in double quotes")
        value = self.cursor.expect("string", "the option's value in double quotes")
        units = []
        while self.cursor.at("string"):
            units.append(self.cursor.advance())
        if key.text == "plotPeriod" and [unit.text.lower() for unit in units] in (["e"], ["event"], ["events"]):
            self.notes.append(Note("rows are spaced in time, so a plotPeriod in events is skipped", key.place))
        elif key.text in _OPTIONS:
            for unit in units:
                if key.text != "plotPeriod" or unit.text.lower() not in _TIME_UNITS:
                    raise ModelError(f'option "{key.text}" has no use for "{unit.text}"', unit.place)
            self.options[key.text] = (_option_value(key.text, value),)
        elif key.text in _KASIM_OPTIONS:
            self.notes.append(Note(f'option "{key.text}" steers only KaSim, and is skipped', key.place))
        else:
            hint = suggestion(key.text, _OPTIONS + _KASIM_OPTIONS)
            raise ModelError(f'there is no option "{key.text}"{hint}', key.place)

    def _names_in_brackets(self) -> list[Token]:
        names = []
        while not self.cursor.accept(")"):
            names.append(self.cursor.expect("name", "a bare name or ')'"))
            self.cursor.accept(",")
        if len({name.text for name in names}) < len(names):
            raise ModelError("a name appears twice in these brackets", names[-1].place)
        return names

    def _port(self, _: Token) -> None:
        port = _WrittenPort(self.cursor.expect("name", "the port's name"), [], [])
        declare_once(self.port_names, "port", port.name)
        self.ports[port.name.text] = port
        while True:
            if self.cursor.at(".") and (port.sites or port.others):
                for _dot in range(3):
                    self.cursor.expect(".", "... at the end of the port")
                port.is_partial = True
                return
            item = self.cursor.accept("label") or self.cursor.expect(
                "name", "an agent, token, parameter or event to share"
            )
            if self.cursor.accept("("):
                port.sites.append((item, self._names_in_brackets()))
            else:
                port.others.append(item)
            if not self.cursor.accept(","):
                return

    def _open(self, _: Token) -> None:
        while True:
            name = self._name()
            self._declare(name)
            arguments = self._names_in_brackets() if self.cursor.accept("(") else []
            self.variables[name.text] = Variable(arguments=tuple(a.text for a in arguments), place=name.place)
            if not self.cursor.accept(","):
                return

    def _model(self, name: str, consulted: Mapping[str, float]) -> Model:
        signature = self.declarations.signature()
        model = Model(
            name,
            signature,
            tuple(self.events.cast(self.rules)),
            self.variables,
            tuple(self.inits),
            tuple(self.observables.values()),
            tuple(self.interventions),
            options=self.options,
            notes=tuple(self.notes),
            events=self.events.events(signature),
            riders=tuple(self.events.riders),
        )
        self._add_undeclared(model, consulted)
        ports = {name: self._resolved_port(port, signature, model.events) for name, port in self.ports.items()}
        if not ports:
            ports = {"all": whole_port(model)}
        return attrs.evolve(model, ports=ports, inputs=tuple(ports), outputs=tuple(ports))

    def _add_undeclared(self, model: Model, consulted: Mapping[str, float]) -> None:
        for name, value in consulted.items():
            self.variables[name] = Variable((Definition(Number(value), read_by_template=True),), fixed=True)
        uses = [node for formula in model.formulas() for node in formula.walk() if isinstance(node, Name | Call)]
        updates = [e for step in self.interventions for e in step.effects if e.kind == "update"]
        uses += [Name(effect.target, effect.place) for effect in updates]
        for use in uses:
            if use.name in self.labels and use.name not in self.variables:
                raise ModelError(f"'{use.name}' is a rule or a histogram, not a variable", use.place)
            self.variables.setdefault(use.name, Variable(declared=False, place=use.place))
        for effect in updates:
            if self.variables[effect.target].arguments:
                raise ModelError(f"{effect.target} is a rate function, which $UPDATE cannot set", effect.place)

    def _resolved_port(self, port: _WrittenPort, signature: Signature, events: Collection[str]) -> Port:
        sites: dict[str, list[str]] = {}
        for agent, names in port.sites:
            signature.check_agent(agent.text, agent.place)
            for site in names:
                signature.check_site(agent.text, Site(site.text), site.place)
            sites.setdefault(agent.text, []).extend(site.text for site in names)
        others = [other for other in port.others if other.text not in events]
        for other in others:
            if other.text in signature.agents and other.text not in self.variables:
                raise ModelError(f"{other.text} is an agent: share it as {other.text}(sites)", other.place)
            if other.text not in signature.tokens:
                known = self.variables.get(other.text, Variable(place=other.place))
                self.variables[other.text] = attrs.evolve(known, declared=True)
        shared = Port.over(signature, sites, [other.text for other in others], port.name.place)
        return attrs.evolve(
            shared.with_events(o.text for o in port.others if o.text in events), is_partial=port.is_partial
        )


def whole_port(model: Model) -> Port:
    """The port `all`: every agent, site, token and event, and every variable that is not an observable."""
    port = Port.over(model.signature, model.signature.agents, model.signature.tokens).with_events(model.events)
    keys = [("variable", name) for name in parameters(model)]
    return Port({**port.leg, **{key: key for key in keys}}, frozenset(keys))


def _function_names(tokens: Sequence[Token]) -> set[str]:
    """Calls may come before their `%open`, and `f (x)` means something else where f is a plain variable."""
    starts = [index + 1 for index, token in enumerate(tokens) if token.kind == "%open:"]
    return {name for start in starts for name in _declared_functions(tokens, start)}


def _declared_functions(tokens: Sequence[Token], index: int) -> set[str]:
    names = set()
    while index + 1 < len(tokens):
        index += 1
        if tokens[index].kind == "(":
            names.add(tokens[index - 1].text)
            while index + 1 < len(tokens) and tokens[index - 1].kind != ")":
                index += 1
        if tokens[index].kind != ",":
            break
        index += 1
    return names


def _option_value(key: str, token: Token) -> float:
    try:
        value = float(token.text)
    except ValueError:
        value = math.nan
    allowed = {"seed": value % 1 == 0 and value >= 0, "T0": math.isfinite(value), "plotPeriod": 0 <= value < math.inf}
    if not allowed[key]:
        raise ModelError(f'"{token.text}" is not a possible value of option "{key}"', token.place)
    return value
