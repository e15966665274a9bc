"""Arguments and options that several commands share."""

import codecs
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class RealPath(click.ParamType):  # type: ignore[type-arg]
    """A path with its symbolic links resolved. It need not exist, as a deleted file does not."""

    name = "path"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        return Path(os.path.realpath(value))

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list["CompletionItem"]:
        return click.Path().shell_complete(ctx, param, incomplete)


def _known_encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        "".encode(name or "utf-8")  # which also turns away codecs that are not for text
        return name and codecs.lookup(name).name
    except LookupError:
        raise click.BadParameter(f"there is no encoding {name!r}") from None


file_argument = click.argument("file", type=RealPath())
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
encoding_option = click.option(
    "--encoding",
    callback=_known_encoding,
    metavar="NAME",
    help="For a file that is not UTF-8 and has no BOM. It is remembered.",
)


def shown(path: Path) -> str:
    """Spell a path for the user: relative to the present folder, if it is inside."""
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
