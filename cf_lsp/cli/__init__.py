"""The commands for the terminal. Each is imported when it is asked for, so all start quickly."""

import gc
import importlib
import keyword
import sys

import click

from cf_lsp import __version__

_MODULES = {
    **dict.fromkeys(["share", "join", "leave"], "rooms"),
    "status": "status",
    **dict.fromkeys(["resolve", "add", "rotate"], "rooms"),
    **dict.fromkeys(["log", "show", "diff", "blame", "restore"], "history"),
    "note": "notes",
    **dict.fromkeys(["rebase", "moved"], "upkeep"),
    "import": "reports",
    **dict.fromkeys(["doctor", "trust"], "checks"),
    "setup": "setup",
    "relay": "relay",
    "demo": "demo.command",
}


class _Commands(click.Group):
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
        command: click.Command = getattr(module, cmd_name + "_" * keyword.iskeyword(cmd_name))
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
