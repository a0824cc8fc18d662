"""List the public interface, a line for each promise. Run it to print today's list."""

import dataclasses
import inspect
from importlib import import_module
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import assess
from assess.cli import build_app

# Each kind of config file, and where its schema is now.
SCHEMAS = {
    "stock": "assess.stock.schema:StockSettings",
    "forecast": "assess.stock.forecast_settings:ForecastSettings",
    "life-history": "assess.advice.life_history_points:LifeHistorySettings",
    "scenarios": "assess.scenarios.plan:ScenarioFile",
    "gears": "assess.simulation.gears.settings:GearsSettings",
    "areas": "assess.simulation.areas.settings:AreasSettings",
    "management": "assess.simulation.management.settings:ManagementSettings",
    "closed-loop": "assess.simulation.closed_loop.settings:LoopSettings",
}
STOCK_MEMBERS = {"name", "years", "ages", "notes", "warnings"}


def schema_of(kind):
    module, name = SCHEMAS[kind].split(":")
    return getattr(import_module(module), name)


def interface():
    yield from _python()
    yield from _commands(typer.main.get_command(build_app()), "assess")
    for kind in SCHEMAS:
        yield from keys_of(schema_of(kind), f"key {kind}: ")


def _python():
    for name in assess.__all__:
        member = getattr(assess, name)
        yield f"name {name}"
        if not inspect.isclass(member):
            yield from _arguments(name, member)
            continue
        fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
        inherited = {each for base in member.__mro__[1:] for each in vars(base)}
        for each in sorted({field.name for field in fields} | set(vars(member)) - inherited):
            if not each.startswith("_") and (name != "Stock" or each in STOCK_MEMBERS):
                yield f"member {name}.{each}"
                if inspect.isfunction(method := getattr(member, each, None)):
                    yield from _arguments(f"{name}.{each}", method)


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"argument {name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"argument {name}({argument.name}) at {place}"
        if argument.default is argument.empty:
            yield f"required {name}({argument.name})"


def _commands(command, path):
    yield f"command {path}"
    for place, parameter in enumerate(command.params):
        positional = parameter.param_type_name == "argument"
        for flag in [f"<{place}>"] if positional else parameter.opts + parameter.secondary_opts:
            yield f"flag {path} {flag}"
            yield from (f"flag {path} {flag} {word}" for word in _choices(command, parameter))
            if parameter.required:
                yield f"required {path} {flag}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{path} {name}")


def _choices(command, parameter):
    function = inspect.unwrap(command.callback)
    pending = [inspect.signature(function).parameters[parameter.name].annotation]
    for annotation in pending:
        pending += get_args(annotation)
        if get_origin(annotation) is Literal:
            yield from get_args(annotation)


def keys_of(annotation, path):
    """Every key under a schema, and every word that a key accepts."""
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = path + ("" if path.endswith(" ") else ".") + (field.alias or name)
            yield key
            yield from keys_of(field.annotation, key)
    elif get_origin(annotation) is Literal:
        yield from (f"{path} = {word}" for word in get_args(annotation))
    else:
        for inner in get_args(annotation):
            yield from keys_of(inner, path)


if __name__ == "__main__":
    print(*dict.fromkeys(interface()), sep="\n")
