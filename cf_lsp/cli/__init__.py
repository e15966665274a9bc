"""The commands for the terminal. Each imports what it needs when it runs, so all start quickly."""

import sys
from pathlib import Path

import click

from cf_lsp import __version__


@click.group(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--stdio", is_flag=True, help="Run the language server, as with no command.")
@click.option("--clientProcessId", hidden=True, expose_value=False)
@click.version_option(__version__, prog_name="cf-lsp")
@click.pass_context
def main(context: click.Context, stdio: bool) -> None:
    """A language server that gives every character a permanent address.

    With no command, it speaks LSP over standard input and output.
    """
    if context.invoked_subcommand is None:
        from cf_lsp.server.lifecycle import serve

        if sys.stdin.isatty() and not stdio:
            click.echo("Waiting for an editor to speak LSP. See cf-lsp --help.", err=True)
        sys.exit(serve())


@main.command("relay")
@click.option("--listen", default="127.0.0.1:7878", metavar="HOST:PORT", show_default=True)
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to keep the rooms.  [default: relay, in the data folder]",
)
def relay_command(listen: str, data: Path | None) -> None:
    """Run a relay, which passes edits between collaborators."""
    from cf_lsp.cli.relay import run

    run(listen, data)


@main.command("demo")
@click.argument(
    "file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
def demo_command(file: Path | None) -> None:
    """Watch two editors type into a copy of FILE while a slow checker runs."""
    from cf_lsp.cli.demo.show import run

    run(file)
