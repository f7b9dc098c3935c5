"""The public names with their signatures, one to a line. Run this file to print them."""

import inspect

import typer

import compose
from compose.cli.main import app

PLAIN = (str, int, float, bool, tuple, type(None))


class Elided:
    def __repr__(self):
        return "..."


def signature(function):
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and type(default) not in PLAIN:
            default = Elided()
        parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters))


def is_ours(value):
    return getattr(value, "__module__", "").startswith("compose.")


def members(name, cls):
    inherited = (member for owner in cls.__mro__ if is_ours(owner) for member in vars(owner))
    fields = (field for owner in cls.__mro__ if is_ours(owner) for field in inspect.get_annotations(owner))
    for member in sorted({*inherited, *fields}):
        if not member.startswith("_") or member in ("__rshift__", "__matmul__", "__getitem__", "__call__"):
            value = getattr(cls, member, None)
            yield f"{name}.{member}{signature(value) if inspect.isroutine(value) and is_ours(value) else ''}"


def python_names(module):
    for name in sorted(module.__all__):
        value, qualified = getattr(module, name), f"{module.__name__}.{name}"
        has_signature = inspect.isfunction(value.__init__ if inspect.isclass(value) else value)
        yield qualified + (signature(value) if has_signature else "")
        if inspect.isclass(value):
            yield from members(qualified, value)


def flags():
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        options = (option for parameter in command.params for option in (*parameter.opts, *parameter.secondary_opts))
        yield f"kappa-compose {name}"
        yield from (f"kappa-compose {name} {option}" for option in sorted(options) if option.startswith("-"))


def public_names():
    modules = [getattr(compose, name) for name in ("laws", "theory") if hasattr(compose, name)]
    return [*(line for module in (compose, *modules) for line in python_names(module)), *flags()]


if __name__ == "__main__":
    print(*public_names(), sep="\n")
