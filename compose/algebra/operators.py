"""The symmetric monoidal structure of open models. Each operation is one wiring diagram."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from compose.algebra.gluing import colimit
from compose.base.collections import distinct, partition
from compose.base.errors import GluingError, UsageError
from compose.model.events import Event
from compose.model.model import Model, Wiring
from compose.model.parts import Variable
from compose.model.ports import Port
from compose.signatures.renaming import Renaming
from compose.signatures.signature import Signature

End = tuple[int, str]


def _check_operands(*models: Model) -> None:
    if not all(isinstance(model, Model) for model in models):
        raise UsageError("only models can be composed; read each with compose.load")


def then(first: Model, second: Model) -> Model:
    _check_operands(first, second)
    if len(first.outputs) != len(second.inputs):
        raise GluingError(
            f"cannot glue the outputs of '{first.name}' ({', '.join(first.outputs) or 'none'}) to the inputs of "
            f"'{second.name}' ({', '.join(second.inputs) or 'none'}): they differ in number.\n"
            "Choose them with .orient(inputs, outputs), or wire ports by name with glue()."
        )
    links = list(zip(_ends(0, first.outputs), _ends(1, second.inputs), strict=True))
    return _wired([first, second], links, _ends(0, first.inputs), _ends(1, second.outputs))


def tensor(*models: Model) -> Model:
    _check_operands(*models)
    inputs = [end for index, model in enumerate(models) for end in _ends(index, model.inputs)]
    outputs = [end for index, model in enumerate(models) for end in _ends(index, model.outputs)]
    return _wired(models, [], inputs, outputs)


def identity(model: Model, ports: Sequence[str] | None = None) -> Model:
    """The unit of `>>` on these ports of `model`, by default its outputs: their feet, with no rules."""
    if ports is None:
        ports = model.outputs
    elif isinstance(ports, str):
        ports = [ports]
    return attrs.evolve(tensor(*(_foot_model(model, port) for port in ports)), name="identity")


def swap(left: Model, right: Model) -> Model:
    """The symmetry that takes the outputs of `left @ right` to those of `right @ left`."""
    both = identity(left) @ identity(right)
    cut = len(left.outputs)
    return attrs.evolve(both, name="swap").orient(both.inputs, both.outputs[cut:] + both.outputs[:cut])


def _foot_model(model: Model, name: str) -> Model:
    port = model.port(name)
    back = Renaming({image: key[-1] for key, image in port.leg.items() if key[0] == "variable"})
    foot = port.foot(model.signature)
    agents = {
        agent: {site: attrs.evolve(back.site_type(agent, site, kind), defaults=()) for site, kind in sites.items()}
        for agent, sites in foot.agents.items()
    }
    variables = {
        key[1]: Variable(arguments=model.variables[image[1]].arguments)
        for key, image in port.leg.items()
        if key[0] == "variable"
    }
    own = Port({key: key for key in port.leg}, port.implicit, is_partial=port.is_partial)
    events = dict.fromkeys(port.names("event"), Event())
    return Model("wire", Signature(agents, tokens=foot.tokens), variables=variables, ports={name: own}, events=events)


def _ends(index: int, ports: Sequence[str]) -> list[End]:
    return [(index, port) for port in ports]


def _module_names(models: Sequence[Model]) -> tuple[list[str], set[str]]:
    """A name for each operand, and those of them that only group named modules and so need not show in paths."""
    taken: set[str] = set()
    names: list[str] = []
    unnamed = set()
    for model in models:
        inner = {origin.path[0] for origins in model.origins.values() for origin in origins if origin.path}
        inner |= {rule.path[0] for rule in model.rules if rule.path}
        names += distinct([model.name.replace(".", "_") or "composite"], taken)
        if model.wiring is not None and not model.name and not inner & taken:
            unnamed.add(names[-1])
            taken |= inner
        taken.add(names[-1])
    return names, unnamed


def _wired(models: Sequence[Model], links: list[tuple[End, End]], inputs: list[End], outputs: list[End]) -> Model:
    names, unnamed = _module_names(models)
    classes = partition([*inputs, *outputs, *(end for link in links for end in link)], links)
    wires = dict(zip(distinct(ends[0][1] for ends in classes), classes, strict=True))
    wire_of = {end: wire for wire, ends in wires.items() for end in ends}
    wiring = Wiring(
        dict(zip(names, models, strict=True)),
        {wire: tuple((names[index], port) for index, port in ends) for wire, ends in wires.items()},
        tuple(dict.fromkeys(wire_of[end] for end in (*inputs, *outputs))),
    )
    return colimit(wiring, "", unnamed).model.orient([wire_of[e] for e in inputs], [wire_of[e] for e in outputs])
