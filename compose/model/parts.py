"""What a model holds besides its signature and rules."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import attrs

from compose.base.errors import Place
from compose.expressions.trees import FALSE, TRUE, Count, Expr
from compose.graphs.sitegraph import SiteGraph
from compose.rules.rule import Rule
from compose.signatures.renaming import Renaming

Change = Callable[[Expr], Expr]
Path = tuple[str, ...]
Text = tuple[str | Expr, ...]


class Origin(NamedTuple):
    """The modules that a thing came through, outermost first, and its name in the innermost."""

    path: Path
    name: str


@attrs.frozen
class Setting:
    """How a value came to replace a module's own. `source` names the assembly, or the calibration's file."""

    route: Literal["assembly", "loading", "fill", "calibration"]
    source: str = ""


@attrs.frozen
class Definition:
    """A formula for a variable, as the module `owner` or a `setting` gives it, or as a template has read it.

    A setting keeps the definition that it has `replaced`.
    """

    formula: Expr
    owner: str = attrs.field(default="", eq=False, repr=False)
    place: Place | None = attrs.field(default=None, eq=False, repr=False)
    setting: Setting | None = attrs.field(default=None, eq=False, repr=False)
    replaced: Definition | None = attrs.field(default=None, eq=False, repr=False)
    read_by_template: bool = attrs.field(default=False, eq=False, repr=False)


@attrs.frozen
class Variable:
    """A parameter, a formula or, with `arguments`, a rate function.

    It is open while it has no definition. Gluing collects the definitions of a shared variable, and closing refuses
    more than one. `declared` is false for a name that is only used; `fixed` is true for one that a template has read.
    """

    definitions: tuple[Definition, ...] = ()
    arguments: tuple[str, ...] = ()
    declared: bool = attrs.field(default=True, eq=False)
    fixed: bool = attrs.field(default=False, eq=False)
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    @classmethod
    def of(cls, formula: Expr, place: Place | None = None) -> Variable:
        return cls((Definition(formula, place=place),), place=place)

    @property
    def formula(self) -> Expr | None:
        """Its one definition; `None` if it is open or disputed."""
        return self.definitions[0].formula if len(self.definitions) == 1 else None

    def formulas(self) -> Iterator[Expr]:
        return (definition.formula for definition in self.definitions)

    def read_by_templates(self) -> list[Expr]:
        """Modules that share the variable may have been expanded with different values."""
        if not self.fixed:
            return []
        read = [definition.formula for definition in self.definitions if definition.read_by_template]
        return read or [self.definitions[0].formula]

    def with_formulas(self, change: Change) -> Variable:
        changed = (attrs.evolve(old, formula=change(old.formula)) for old in self.definitions)
        return attrs.evolve(self, definitions=tuple(dict.fromkeys(changed)))


@attrs.frozen
class Init:
    """`amount` copies of `graph`, or that amount of `token`.

    `strata` has its position among the parts of each stratification that has divided it. Closing makes those whole.
    """

    amount: Expr
    graph: SiteGraph = SiteGraph()
    token: str | None = None
    path: Path = ()
    place: Place | None = attrs.field(default=None, eq=False, repr=False)
    strata: tuple[int, ...] = attrs.field(default=(), eq=False, repr=False)

    def renamed(self, renaming: Renaming) -> Init:
        token = self.token and renaming.name("token", self.token)
        return attrs.evolve(
            self, amount=renaming.expression(self.amount), graph=renaming.graph(self.graph), token=token
        )


@attrs.frozen
class Observable:
    """An output column or, if `name` holds `{n}` and the formula counts a pattern with `c{=n}`, one for each n.

    An `optional` one is a stratum's column that nobody asked for by name. It is left out if it has no meaning.
    """

    name: str
    formula: Expr
    place: Place | None = attrs.field(default=None, eq=False, repr=False)
    optional: bool = attrs.field(default=False, eq=False, repr=False)

    @property
    def histogram_variables(self) -> list[str]:
        counts = (node for node in self.formula.walk() if isinstance(node, Count))
        named = {read.name for node in counts for read in node.reads if f"{{{read.name}}}" in self.name}
        return sorted(named, key=lambda local: self.name.index(f"{{{local}}}"))

    def renamed(self, renaming: Renaming) -> Observable:
        name = renaming.name("observable", self.name)
        return attrs.evolve(self, name=name, formula=renaming.expression(self.formula))


@attrs.frozen
class Portion:
    """One stratum's part of the `whole` that an effect adds. `unrounded` is that part as a real number."""

    whole: Expr
    unrounded: Expr


@attrs.frozen
class Effect:
    """One step of an intervention.

    | `kind`               | meaning                                                         |
    |----------------------|-----------------------------------------------------------------|
    | "apply"              | apply `rule`, `formula` times; `$ADD` and `$DEL` are such rules |
    | "update", "token"    | set the variable or token `target` to `formula`                 |
    | "print"              | print `text`, to `file` if there is one                         |
    | "snapshot", "stop"   | write the mixture to `file`; "stop" also ends the run           |
    | "plot"               | add a row of observables                                        |
    """

    kind: str
    formula: Expr | None = None
    rule: Rule | None = None
    target: str = ""
    text: Text = ()
    file: Text = ()
    place: Place | None = attrs.field(default=None, eq=False, repr=False)
    portion: Portion | None = attrs.field(default=None, eq=False, repr=False)

    def formulas(self) -> Iterator[Expr]:
        yield from (part for part in (self.formula, *self.text, *self.file) if isinstance(part, Expr))
        if self.rule:
            yield from self.rule.formulas()

    def with_formulas(self, change: Change) -> Effect:
        return attrs.evolve(
            self,
            formula=self.formula and change(self.formula),
            rule=self.rule and self.rule.with_formulas(change),
            text=tuple(part if isinstance(part, str) else change(part) for part in self.text),
            file=tuple(part if isinstance(part, str) else change(part) for part in self.file),
            portion=self.portion and Portion(change(self.portion.whole), change(self.portion.unrounded)),
        )

    def renamed(self, renaming: Renaming) -> Effect:
        return attrs.evolve(
            self.with_formulas(renaming.expression),
            rule=self.rule and self.rule.renamed(renaming),
            target=self.target and renaming.name("token" if self.kind == "token" else "variable", self.target),
        )


@attrs.frozen
class Intervention:
    """`%mod: alarm period condition do effects; repeat …`."""

    effects: tuple[Effect, ...]
    condition: Expr = TRUE
    repeat: Expr = FALSE
    period: float | None = None
    path: Path = ()
    place: Place | None = attrs.field(default=None, eq=False, repr=False)

    def formulas(self) -> Iterator[Expr]:
        yield from (self.condition, self.repeat)
        for effect in self.effects:
            yield from effect.formulas()

    def with_formulas(self, change: Change) -> Intervention:
        effects = tuple(effect.with_formulas(change) for effect in self.effects)
        return attrs.evolve(self, effects=effects, condition=change(self.condition), repeat=change(self.repeat))

    def with_rules(self, change: Callable[[Rule], Rule]) -> Intervention:
        effects = (attrs.evolve(effect, rule=effect.rule and change(effect.rule)) for effect in self.effects)
        return attrs.evolve(self, effects=tuple(effects))

    def renamed(self, renaming: Renaming) -> Intervention:
        effects = tuple(effect.renamed(renaming) for effect in self.effects)
        return attrs.evolve(self.with_formulas(renaming.expression), effects=effects)


@attrs.frozen
class Note:
    """A warning. A `hazard` is an error when a model is closed strictly."""

    text: str
    place: Place | None = None
    hazard: bool = False

    def __str__(self) -> str:
        return self.text if self.place is None else f"{self.place}: {self.text}"
