"""The page of commands."""

from collections.abc import Iterator
from typing import Any

import typer

from relay.cli import COMMANDS, app
from tools.reference.markdown import described, table

_OPENING = """\
# Commands

A command reads the file that `--config` names, or else the one in `MMSRELAY_CONFIG`, or else
`./relay.yaml`. With none, every key has its default. It needs only the secrets that it uses, and
says so when it makes a new store. `-h` prints any command's help, and `mmsrelay --version` the
version."""


def page() -> Iterator[str]:
    root: Any = typer.main.get_command(app)
    yield _OPENING
    for heading, names in COMMANDS.items():
        if heading:
            yield f"## {heading}"
            for name in names:
                yield from _command(root.commands[name], f"mmsrelay {name}")
        else:
            yield f"The earlier names {', '.join(f'`{name}`' for name in names)} also work."


def _command(command: Any, words: str) -> Iterator[str]:
    inner = getattr(command, "commands", {})
    if not inner or command.invoke_without_command:
        shown = [each for each in command.params if not each.hidden]
        arguments = [_argument(each) for each in shown if not each.opts[0].startswith("-")]
        config = ["[--config FILE]"] * any("--config" in each.opts for each in shown)
        yield f"### {words}"
        yield "```text\n" + " ".join([words, *config, *arguments]) + "\n```"
        yield described(words, command.help)
        rows = (_row(words, each) for each in shown if "--config" not in each.opts)
        yield table(("Argument or option", "Default", "Meaning"), rows)
    for name, each in inner.items():
        if not each.hidden:
            yield from _command(each, f"{words} {name}")


def _argument(parameter: Any) -> str:
    name = (parameter.metavar or parameter.name.upper()).strip("[].")
    return (name if parameter.required else f"[{name}]") + "..." * (parameter.nargs == -1)


def _row(words: str, parameter: Any) -> tuple[str, str, str]:
    if parameter.opts[0].startswith("-"):
        value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
        name = ", ".join([*parameter.opts, *parameter.secondary_opts]) + value
    else:
        name = _argument(parameter)
    meaning = described(f"{words} {name}", parameter.help)
    if parameter.envvar:
        meaning += f" It may be given as `{parameter.envvar}`."
    default = parameter.default
    given = "" if default is None or default is False or default == "" else f"`{default}`"
    return f"`{name}`", "required" if parameter.required else given, meaning
