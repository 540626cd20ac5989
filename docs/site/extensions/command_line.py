"""Adds every command, argument and option of `roadwave` to the reference's page on the command line."""

import re

import typer
from sphinx.application import Sphinx
from sphinx.util import logging
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from roadwave.cli.main import app as roadwave_app

log = logging.getLogger(__name__)

_PAGE = "docs/reference/command-line"
_DEFAULT_IN_HELP = re.compile(r"\s*\[default: (.+)\]$")
_OPTION_OR_CODE = re.compile(r"`[^`]*`|(?<![\w-])--[\w-]*")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_commands)


def _add_commands(_app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != _PAGE:
        return
    group = typer.main.get_command(roadwave_app)
    context = typer.Context(group, info_name="roadwave")
    lines = ["", "| command | purpose |", "| --- | --- |"]
    for name, command in group.commands.items():
        lines.append(f"| [`{name}`](#roadwave-{name}) | {_as_markdown(command.get_short_help_str(limit=200))} |")
    lines += _describe_command(group, context)
    for name, command in group.commands.items():
        lines += _describe_command(command, typer.Context(command, context, info_name=name))
    source[0] += "\n".join(lines)


def _describe_command(command: TyperCommand | TyperGroup, context: typer.Context) -> list[str]:
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    lines = ["", f"## `{context.command_path}`", "", _as_markdown(command.help), "", "```text", usage, "```", ""]
    for parameter in command.params:
        if not parameter.help:
            log.warning("%s: %s has no help text.", context.command_path, parameter.opts[0], location=_PAGE)
        elif not parameter.hidden:
            lines += [f"`{_spelling(parameter, context)}`", f": {_description(parameter)}", ""]
    return lines


def _spelling(parameter: TyperArgument | TyperOption, context: typer.Context) -> str:
    """As in `--help`: for example, `-o, --output FILE`."""
    return parameter.get_help_record(context)[0]


def _description(parameter: TyperArgument | TyperOption) -> str:
    stated_default = _DEFAULT_IN_HELP.search(parameter.help)
    text = _as_markdown(_DEFAULT_IN_HELP.sub("", parameter.help))
    if parameter.required:
        return f"{text} Required."
    if stated_default:
        return f"{text} Default: {_as_markdown(stated_default[1])}."
    if parameter.default is None or parameter.default is False:
        return text
    return f"{text} Default: `{parameter.default}`."


def _as_markdown(help_text: str) -> str:
    """Puts the options that a help text names in backticks."""
    return _OPTION_OR_CODE.sub(lambda match: f"`{match[0].strip('`')}`", help_text)
