"""The commands for the terminal. Each is imported when it is asked for, so all start quickly."""

import gc
import importlib
import keyword
import sys
from typing import Any

import click

from cf_lsp import __version__

_TASKS = {
    "Get started": {"demo": "demo.command", "setup": "setup", "doctor": "checks"},
    "Edit together": {
        "share": "rooms",
        "join": "rooms",
        "status": "status",
        "leave": "rooms",
    },
    "Look after a room": {
        "pull": "rooms",
        "resolve": "rooms",
        "add": "rooms",
        "rotate": "rooms",
        "relay": "relay",
    },
    "See and take back changes": {
        "run": "recording",
        "turn": "recording",
        "log": "history",
        "show": "history",
        "diff": "history",
        "blame": "history",
        "revert": "turns",
        "restore": "history",
    },
    "Notes and checkers": {"note": "notes", "import": "reports", "trust": "checks"},
    "Look after the history": {"rebase": "upkeep", "moved": "upkeep"},
}
"""The sections of `--help`, each with its commands and the modules that define them."""
_MODULES = {name: module for task in _TASKS.values() for name, module in task.items()}
_EXAMPLES = [
    ("cf-lsp share --listen 0.0.0.0:0", "Share this folder on your network"),
    ("cf-lsp share --tunnel cloudflared", "Share it over the internet"),
    ("cf-lsp join INVITE project", "Join, into the folder project"),
    ("cf-lsp run --as codemod -- ./rewrite.sh", "Record what a tool changes"),
    ("cf-lsp revert --by codemod", "Take back only that"),
    ("cf-lsp restore app.py --at '1 hour ago'", "Get back what you had typed"),
    ("cf-lsp setup bash", "Set up completion in your shell"),
    ("cf-lsp COMMAND --help", "Read more about a command"),
]


class _Commands(click.Group):
    """The `cf-lsp` command, which loads its subcommands on demand and lists them by task."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows click would expand *, ~ and %NAME% in every argument, quoted or not.
        return super().main(*arguments, windows_expand_args=False, **options)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        column = max(map(len, _MODULES))
        for task, names in _TASKS.items():
            commands = filter(None, (self.get_command(ctx, name) for name in names))
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (f"{command.name:{column}}", command.get_short_help_str(limit=200))
                        for command in commands
                    ]
                )
        with formatter.section("Examples"):
            formatter.write_dl(_EXAMPLES, col_max=40)

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(str(error)) from None

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"{__name__}.{_MODULES[cmd_name]}")
        function = f"{cmd_name}_" if keyword.iskeyword(cmd_name) else cmd_name
        command: click.Command = getattr(module, function)
        return command


@click.group(
    cls=_Commands,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option("--stdio", is_flag=True, help="Run the language server, as with no command.")
@click.option("--clientProcessId", hidden=True, expose_value=False)
@click.version_option(__version__, prog_name="cf-lsp")
@click.pass_context
def main(context: click.Context, stdio: bool) -> None:
    """A language server that gives every character a permanent address.

    With no command, it speaks LSP over standard input and output.
    """
    if context.invoked_subcommand is None:
        # Loading makes many objects and no garbage. Frozen, they never lengthen a collection.
        gc.disable()
        from cf_lsp.server.lifecycle import serve

        gc.freeze()
        gc.enable()
        if sys.stdin.isatty() and not stdio:
            click.echo("Waiting for an editor to speak LSP. See cf-lsp --help.", err=True)
        sys.exit(serve())
