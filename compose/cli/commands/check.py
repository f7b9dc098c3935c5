"""`kappa-compose check`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from compose.base.errors import ComposeError, GluingError, ModelError
from compose.base.wording import counted, first_few
from compose.cli import options

if TYPE_CHECKING:
    from compose.laws.suite import Cases
    from compose.model.model import Model
    from compose.model.parts import Note

_MOST_LABELS = 8


def command(
    models: options.Models,
    settings: options.Settings = None,
    swaps: options.Swaps = None,
    strict: options.Strict = False,
    samples: Annotated[int, typer.Option(metavar="K", min=1, help="Mixtures on which to try each law.")] = 10,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="Which mixtures to draw.")] = 0,
) -> None:
    """Show a model's ports, open names, events and warnings, and run the laws of composition on it."""
    model = options.load_model(models, settings, swaps)
    print(*_summary(model), sep="\n")
    notes = _notes(model, strict)
    print("warnings:" if notes else "warnings: none", *(f"  {note}" for note in notes), sep="\n")
    cases = _run_laws(model, samples, seed)
    print(_verdict(model, notes, cases))


def _verdict(model: Model, notes: tuple[Note, ...], cases: Cases) -> str:
    warned = f", with {counted(len(notes), 'warning')}" if notes else ""
    unfilled = f" It needs a value for {', '.join(model.open_names)} before it can run." if model.open_names else ""
    if cases.untested:
        untested = f"Not tested: {len(cases.untested)} of {len(cases)} laws ({', '.join(cases.untested)})."
        return f"{model.name} is checked in part, and no law failed{warned}. {untested}{unfilled}"
    return f"{model.name} passes the check{warned}.{unfilled}"


def _summary(model: Model) -> Iterator[str]:
    modules = f" (modules {', '.join(model.wiring.modules)})" if model.wiring else ""
    agents = counted(len(model.signature.agents), "agent")
    rules = counted(len(model.rules), "rule")
    yield f"{model.name}: {agents}, {rules}{modules}"
    yield "ports:" if model.ports else "ports: none"
    yield from (f"  {name}: {port.text(model.signature)}".rstrip() for name, port in model.ports.items())
    opened = []
    for name in model.open_names:
        arguments = model.variables[name].arguments
        opened.append(f"{name}({', '.join(arguments)})" if arguments else name)
    yield f"open: {', '.join(opened) or 'none'}"
    yield from _events(model)


def _events(model: Model) -> Iterator[str]:
    if model.events:
        yield "events:"
    for name, event in model.events.items():
        rules = [f"'{rule.label}'" for rule in model.rules if name in rule.events]
        yield f"  {event.text(name)}"
        yield f"    rules: {first_few(rules, _MOST_LABELS) or 'none'}"
        for rider in model.riders:
            if rider.event == name:
                yield f"    {rider.module}: {rider}" if rider.module else f"    {rider}"


def _notes(model: Model, strict: bool) -> tuple[Note, ...]:
    """The warnings, once the model is seen to have no fault but for the names that it leaves open on purpose."""
    from compose.laws.standins import NoStandIns, closed_with_stand_ins
    from compose.model.closing.closing import check_agreement
    from compose.model.warnings.slips import idle_rules, negative_amounts
    from compose.model.warnings.values import value_notes

    _refuse_undeclared(model)
    check_agreement(model)
    for note in model.notes:
        if strict and note.hazard:
            raise GluingError(note.text, note.place)
    try:
        closed = closed_with_stand_ins(model)
    except NoStandIns:
        return (*model.notes, *idle_rules(model))
    amounts = () if model.open_names else negative_amounts(closed)
    return tuple(dict.fromkeys((*closed.notes, *value_notes(closed), *amounts, *idle_rules(model))))


def _refuse_undeclared(model: Model) -> None:
    from compose.model.naming import variable_hint

    known = [name for name, variable in model.variables.items() if variable.declared]
    for name in model.open_names:
        if not model.variables[name].declared:
            raise ModelError(
                f"variable '{name}' is not declared{variable_hint(name, known)}\n"
                "Give it a value with %var or --set, or leave it open on purpose with %open.",
                model.variables[name].place,
            )


def _run_laws(model: Model, samples: int, seed: int) -> Cases:
    from compose.laws.suite import Cases, laws_for
    from compose.laws.violation import LawViolation

    print("laws:")
    cases = Cases()
    failed = []
    for name, law in laws_for(model, samples, seed).items():
        try:
            cases.add(name, law)
            reason = cases.untested.get(name)
            verdict = f"not tested: {reason}" if reason else f"holds in {counted(cases[name], 'case')}"
        except LawViolation as error:
            verdict = f"FAILS: {error.message}"
            failed.append(name)
        print(f"  {name:14}{verdict}", flush=True)
    if failed:
        raise ComposeError(f"{counted(len(failed), 'law')} failed on '{model.name}': {', '.join(failed)}")
    return cases
