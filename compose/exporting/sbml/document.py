"""A model's reactions as SBML Level 3 Version 2, with amounts in one compartment of size 1."""

from __future__ import annotations

import math
import re
import warnings
from collections import Counter
from types import ModuleType
from typing import Any

from compose.base.errors import Declined, ModelWarning, import_extra
from compose.exporting.sbml.events import assignments
from compose.exporting.sbml.mathml import MathWriter
from compose.expressions.trees import TIME, TRUE, Clock, Expr, Name
from compose.meanfield.expansion import Expansion, PlainReaction
from compose.model.closing.closed import ClosedModel

MOST_REACTIONS = 10_000


def sbml_text(closed: ClosedModel) -> str:
    libsbml = import_extra("libsbml", "sbml", "SBML export")
    try:
        expansion = Expansion(closed, MOST_REACTIONS)
        text = _Writer(libsbml, expansion).text()
    except Declined as error:
        raise Declined(f"cannot write this model as SBML: {error.message}", error.place) from None
    for note in expansion.course.cautions:
        warnings.warn(str(note), ModelWarning, stacklevel=4)
    return text


class _Writer:
    def __init__(self, libsbml: ModuleType, expansion: Expansion) -> None:
        self.libsbml = libsbml
        self.expansion = expansion
        self.model = expansion.model
        self.math = MathWriter(libsbml, self._leaf)
        self.document = libsbml.SBMLDocument(3, 2)
        self.sbml = self.document.createModel()
        self.sbml.setName(_printable(self.model.source.name))
        self.taken = Counter(["time"])
        self.observables = {o: self._id(o.name) for o in self.model.observables if o.formula != Name(o.name)}
        self.variables = {name: self._id(name) for name in self.model.variables}
        self.species = {index: self._id(f"x{number}") for number, index in enumerate(expansion.coordinates)}

    def _id(self, name: str) -> str:
        stem = identifier = re.sub(r"[^A-Za-z0-9_]|^(?=[0-9])", "_", name)
        while self.taken[identifier]:
            self.taken[stem] += 1
            identifier = f"{stem}_{self.taken[stem]}"
        self.taken[identifier] = 1
        return identifier

    def _leaf(self, node: Expr) -> Any:
        math_ = self.math
        if isinstance(node, Name):
            return math_.name(self.variables[node.name])
        if node == TIME:
            if self.model.start_time == 0:
                return math_.time()
            return math_.node("+", [math_.time(), math_.number(self.model.start_time)])
        if node == Clock("Tmax"):
            raise Declined("it reads [Tmax], and an SBML model has no end time")
        if node == Clock("Emax"):
            return math_.number(math.inf)
        sums = [math_.node("+", [self._term(*term) for term in terms]) for terms in self.expansion.sums(node)]
        return math_.node("*", sums)

    def _term(self, coordinate: int, times: float) -> Any:
        amount = self.math.name(self.species[coordinate])
        if times == 1:
            return amount
        return self.math.node("*", [self.math.number(times), amount])

    def text(self) -> str:
        self._add_species()
        for name, formula in self.model.variables.items():
            self._add_variable(name, formula)
        for observable, identifier in self.observables.items():
            self._add_formula(identifier, observable.name, observable.formula)
        for reaction in self.expansion.reactions:
            self._add_reaction(reaction)
        for index in sorted({*self.expansion.course.watching, *self.expansion.course.rings}):
            self._add_event(index)
        return self.libsbml.writeSBMLToString(self.document)

    def _add_species(self) -> None:
        compartment = self.sbml.createCompartment()
        compartment.setId(self._id("mixture"))
        compartment.setSize(1)
        compartment.setConstant(True)
        for index, identifier in self.species.items():
            species = self.sbml.createSpecies()
            species.setId(identifier)
            species.setName(_printable(self.expansion.label(index)))
            species.setCompartment(compartment.getId())
            species.setInitialAmount(float(self.expansion.course.state[index]))
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
            species.setConstant(False)

    def _add_parameter(self, identifier: str, name: str, value: float | None = None, constant: bool = False) -> str:
        parameter = self.sbml.createParameter()
        parameter.setId(identifier)
        parameter.setName(_printable(name))
        parameter.setConstant(constant)
        if value is not None:
            parameter.setValue(value)
        return identifier

    def _add_formula(self, identifier: str, name: str, formula: Expr) -> None:
        rule = self.sbml.createAssignmentRule()
        rule.setVariable(self._add_parameter(identifier, name))
        rule.setMath(self.math.tree(formula))

    def _add_variable(self, name: str, formula: Expr) -> None:
        is_given = name in self.model.updated or not formula.names()
        value = self.expansion.course.context.updates.get(name, self.model.value(formula) if is_given else None)
        if value is None:
            self._add_formula(self.variables[name], name, formula)
        else:
            self._add_parameter(self.variables[name], name, value, constant=name not in self.model.updated)

    def _add_reaction(self, plain: PlainReaction) -> None:
        reaction = self.sbml.createReaction()
        label = plain.flux.variant.rule.label
        reaction.setId(self._id(f"r_{label[:40]}"))
        reaction.setName(_printable(label))
        reaction.setReversible(plain.flux.signed)
        taken = Counter(plain.reactants)
        for index in sorted({*taken, *plain.change}):
            before = max(taken[index], -plain.change.get(index, 0))
            after = before + plain.change.get(index, 0)
            for create, amount in ((reaction.createReactant, before), (reaction.createProduct, after)):
                if amount:
                    reference = create()
                    reference.setSpecies(self.species[index])
                    reference.setStoichiometry(float(amount))
                    reference.setConstant(True)
        direct = (leaf for leaf in plain.rate.walk() if leaf in self.expansion.system.readings.rows)
        read = {index for leaf in direct for own in self.expansion.sums(leaf) for index, _ in own}
        for index in sorted(read - {*taken, *plain.change}):
            reaction.createModifier().setSpecies(self.species[index])
        factors = [self.math.tree(plain.rate), *(self.math.name(self.species[index]) for index in plain.reactants)]
        reaction.createKineticLaw().setMath(self.math.node("*", factors))

    def _add_event(self, index: int) -> None:
        """A parameter holds the time of the next ring, which is infinite once the intervention is spent."""
        step = self.expansion.system.interventions[index]
        course = self.expansion.course
        math_ = self.math
        changes = self._changes(index)
        due = self._add_parameter(self._id("due"), "due", course.ring_time(index) if step.period else course.time)
        trigger_math = math_.node(">=", [math_.tree(TIME), math_.name(due)])
        changes[due] = math_.number(math.inf)
        if step.period:
            following = math_.node("+", [math_.name(due), math_.number(step.period)])
            changes = {
                target: math_.node(
                    "piecewise", [new, math_.tree(step.condition), following if target == due else math_.name(target)]
                )
                for target, new in changes.items()
                if target != due or step.repeat != TRUE
            }
            changes.setdefault(due, following)
        else:
            trigger_math = math_.node("&&", [trigger_math, math_.trigger(step.condition)])
        event = self.sbml.createEvent()
        event.setUseValuesFromTriggerTime(False)
        event.createPriority().setMath(math_.number(-index))
        trigger = event.createTrigger()
        trigger.setInitialValue(False)
        trigger.setPersistent(False)
        trigger.setMath(trigger_math)
        for target, new in changes.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(target)
            assignment.setMath(new)

    def _changes(self, index: int) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        for target, formula in assignments(self.expansion, index):
            if isinstance(target, int):
                identifier = self.species[target]
                old = changes.get(identifier) or self.math.name(identifier)
                changes[identifier] = self.math.node("+", [old, self.math.tree(formula)])
            else:
                changes[self._leaf(target).getName()] = self.math.tree(formula)
        return changes


def _printable(text: str) -> str:
    """XML cannot hold control characters."""
    return "".join(character if character.isprintable() else " " for character in text)
