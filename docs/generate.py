"""Rewrite the reference pages from the code: python -m docs.generate

Each page keeps its own text above the marker.
"""

import ast
import inspect
import itertools
import json
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

import pcproxy_dask
from pcproxy_dask.cli import app
from pcproxy_dask.options import Options
from pcproxy_dask.settings.tables import TABLES

MARKER = "<!-- What follows is written by `python -m docs.generate`. -->"


def table(heading, rows):
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows)
    lines = [heading, ["---"] * len(heading), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def run_file():
    for name, model in TABLES.items():
        yield f"## `[{name}]`" if name else "## At the top"
        if name:
            yield inspect.getdoc(model)
        fields = {key: field for key, field in model.model_fields.items() if key not in TABLES}
        if name == "validation":
            yield "It also takes every other key of that table."
            fields = {k: f for k, f in fields.items() if k in model.__annotations__}
        said = docstrings(model)
        rows = [[f"`{key}`", default(f), said[key] + choices(f)] for key, f in fields.items()]
        yield table(["Key", "Default", "Meaning"], rows)


def default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, (), {}):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def docstrings(model):
    """Those under its fields. pydantic could collect them, but every command would pay for it."""
    found = {}
    for ancestor in reversed(model.__mro__[: model.__mro__.index(Options)]):
        for pair in itertools.pairwise(ast.parse(inspect.getsource(ancestor)).body[0].body):
            match pair:
                case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    found[key] = text
    return found


def choices(field):
    kinds = (field.annotation, *get_args(field.annotation))
    is_choice = get_origin(field.annotation) is not dict
    values = [
        c for kind in kinds if is_choice and get_origin(kind) is Literal for c in get_args(kind)
    ]
    listed = ", ".join(f"`{json.dumps(choice)}`" for choice in values)
    return f" One of {listed}." if values else ""


def commands():
    program = typer.main.get_command(app)
    context = typer.Context(program)
    for name in program.list_commands(context):
        command = program.get_command(context, name)
        yield f"## `pcproxy {name}`"
        yield inspect.cleandoc(command.help)
        yield table(["Argument", "Meaning"], map(parameter, command.params))


def parameter(each):
    is_option = each.opts[0].startswith("-")
    value = "" if is_option and each.is_flag else each.metavar or each.name.upper()
    name = f"{', '.join(each.opts)} {value}".strip() if is_option else value
    shown = "" if each.default in (None, False, "") else f" Default: {each.default}."
    return f"`{name}`", (each.help or "").replace("\\[", "[") + shown


def python():
    for name in sorted(pcproxy_dask.__all__, key=lambda name: (name[0].isupper(), name)):
        member = getattr(pcproxy_dask, name)
        yield f"### `{name}`"
        if inspect.isfunction(member):
            signature = inspect.signature(member)
            bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
            call = signature.replace(parameters=bare, return_annotation=signature.empty)
            yield f"`{name}{call}`"
        text, _, arguments = inspect.getdoc(member).partition("\n\nArgs:\n")
        yield text
        if arguments:
            yield re.sub(r"(?m)^    (\w+):", r"- `\1`:", arguments).replace("\n        ", " ")


def pages():
    """Each page's path, and the text that it should have."""
    for name, blocks in {"run-file": run_file, "commands": commands, "python": python}.items():
        path = Path(__file__).parent / "reference" / f"{name}.md"
        preface = path.read_text(encoding="utf-8").partition(MARKER)[0]
        yield path, preface + "\n\n".join([MARKER, *blocks()]) + "\n"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, encoding="utf-8")
