"""What the package offers its users, one fact to a line: python -m tests.promises.surface

A release adds these lines to released.txt. No line is ever taken out of that file.
"""

import inspect
import json
from typing import Literal, get_args, get_origin

import typer

import pcproxy_dask
from pcproxy_dask.cli import app
from pcproxy_dask.methods.registry import METHODS
from pcproxy_dask.settings.tables import TABLES


def function_facts(function):
    for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"takes any {each.kind.description} arguments"
            continue
        if each.kind != each.KEYWORD_ONLY:
            yield f"takes {each.name} in place {place}"
        if each.kind != each.POSITIONAL_ONLY:
            yield f"takes {each.name} by keyword"
        if each.default is each.empty:
            yield f"requires {each.name}"
        else:
            yield f"has the default {each.name} = {each.default!r}"


def class_facts(kind):
    for base in kind.__mro__[1:-1]:
        yield f"is a kind of {base.__name__}"
    for name in vars(kind):
        if not name.startswith("_"):
            yield f"has {name}"


def command_facts(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        if each in arguments:
            names, repeats = [f"argument {arguments.index(each) + 1}"], each.nargs == -1
        else:
            names, repeats = [*each.opts, *each.secondary_opts], each.multiple
        for name in names:
            yield f"takes {name} {'alone' if getattr(each, 'is_flag', False) else 'with a value'}"
            if repeats:
                yield f"takes {name} many times"
        if each.required:
            yield f"requires {names[0]}"
        elif each.default is not None:
            yield f"has the default {names[0]} = {json.dumps(each.default, default=str)}"


def table_facts(model):
    for key, field in model.model_fields.items():
        yield f"takes {key}"
        for choice in choices(field.annotation):
            yield f"knows {json.dumps(choice)} for {key}"
        if field.is_required():
            yield f"requires {key}"
        elif key not in TABLES:
            default = field.get_default(call_default_factory=True)
            if default not in (None, "", (), {}):
                yield f"has the default {key} = {json.dumps(default)}"


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in choices(part)]


def subjects():
    """Each public thing's name, and the facts about it."""
    for name in pcproxy_dask.__all__:
        member = getattr(pcproxy_dask, name)
        facts = class_facts if inspect.isclass(member) else function_facts
        yield f"pcproxy_dask.{name}", facts(member)

    program = typer.main.get_command(app)
    context = typer.Context(program)
    yield "pcproxy", command_facts(program)
    for name in program.list_commands(context):
        yield f"pcproxy {name}", command_facts(program.get_command(context, name))

    for name, model in TABLES.items():
        yield f"[{name}]" if name else "run file", table_facts(model)
    for name in METHODS:
        yield f"method {name}", []


def surface():
    return [f"{subject}: {fact}" for subject, facts in subjects() for fact in ("exists", *facts)]


if __name__ == "__main__":
    print(*surface(), sep="\n")
