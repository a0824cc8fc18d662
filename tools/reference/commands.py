"""The page of commands and flags."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer

from assess.cli import build_app
from reference.text import choices_in, described, entry, listed


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield (
        "`assess COMMAND --help` prints the same as this page, and `assess --version` prints the "
        "version. [Running an assessment](../guides/running.md#when-something-fails) gives the "
        "exit statuses."
    )
    yield from subcommands(typer.main.get_command(build_app()), "assess")


def subcommands(group: Any, path: str) -> Iterator[str]:
    for name in group.list_commands(None):
        command = group.commands[name]
        is_group = hasattr(command, "commands")
        yield from (subcommands if is_group else command_section)(command, f"{path} {name}")


def command_section(command: Any, path: str) -> Iterator[str]:
    signature = inspect.signature(inspect.unwrap(command.callback)).parameters
    usage, rows = [path], []
    for each in command.params:
        if each.hidden:
            continue
        meaning = described(each.help, f"{path} {each.opts[0]}")
        words = choices_in(signature[each.name].annotation)
        if each.param_type_name == "argument":
            written = each.metavar
        else:
            written = f"{each.opts[0]} {each.metavar or ('CHOICE' if words else '')}".rstrip()
        if words:
            meaning += f" Give {listed(f'`{word}`' for word in words)}."
        if each.default is not None and each.default is not False:
            meaning += f" The default is `{each.default}`."
        usage += [written] if each.required else []
        rows.append(entry(written, meaning))
    yield f"## `{path}`"
    yield f"```sh\n{' '.join(usage)}\n```"
    yield described(command.help, path)
    yield "\n".join(rows)
