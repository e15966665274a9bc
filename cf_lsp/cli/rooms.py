"""`cf-lsp share`, `join`, `leave`, `rotate`, `resolve` and `add`."""

import asyncio
import contextlib
import gc
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path

import click

from cf_lsp.cli import terminal
from cf_lsp.cli.account import Account, say_invites
from cf_lsp.cli.options import RealPath
from cf_lsp.config.settings import load_config
from cf_lsp.config.tunnels import PRESETS, tunnel_words
from cf_lsp.document.dialect import Dialect
from cf_lsp.history.documents import Document
from cf_lsp.relay.address import Address
from cf_lsp.relay.log import CannotServe
from cf_lsp.replica import membership
from cf_lsp.replica.membership import CannotShare
from cf_lsp.room.invite import BadInvite
from cf_lsp.room.pasted import find_invite
from cf_lsp.session.reach import Reach
from cf_lsp.session.sharing import Sharing
from cf_lsp.storage.errors import StoreError
from cf_lsp.system import home
from cf_lsp.system.disk import FileError
from cf_lsp.workspace.workspace import Workspace

folder_argument = click.argument("folder", metavar="[DIR]", type=RealPath(), default=".")
_OBJECTS_A_COLLECTION = 20_000


class _Terminal:
    """The terminal in the role of an editor: it has no buffers, and prints what it is told."""

    def __init__(self, *, stays: bool) -> None:
        self._stays = stays

    def moved(self, document: Document) -> None:
        pass

    def noted(self, document: Document) -> None:
        pass

    def room_changed(self) -> None:
        pass

    def warn(self, message: str) -> None:
        terminal.remark(terminal.one_line(message, 2000))

    def ask(self, question: str, answers: dict[str, Callable[[], None]], otherwise: str) -> None:
        if self._stays:
            self.warn(f"{question}. {otherwise}")


@click.command()
@folder_argument
@click.option(
    "--listen",
    metavar="HOST:PORT",
    type=Address.parse,
    help="Let your network in: 0.0.0.0:0 is every interface, and any free port.",
)
@click.option(
    "--tunnel",
    metavar="NAME|COMMAND",
    type=lambda text: tunnel_words(text, Path.cwd()),
    help=f"Let the internet in, through {', '.join(PRESETS)}, or a command that is given {{port}} "
    "and prints an address.",
)
@click.option("--relay", metavar="URL", help="A relay, or several with commas between them.")
def share(
    folder: Path, listen: Address | None, tunnel: tuple[str, ...] | None, relay: str | None
) -> None:
    """Share a folder: print an invite, then keep the folder in step with its room.

    With no option and no setting, only this machine can join. In a folder that is shared already,
    this goes on with the same room, and an option moves the room there.
    """
    if not folder.is_dir():
        raise click.ClickException(terminal.safe(f"{folder} is not a folder"))
    if relay and (listen or tunnel):
        raise click.UsageError("--listen and --tunnel are for your own relay: leave out --relay")

    async def work(sharing: Sharing) -> None:
        own = Reach(None, listen or Address(), tunnel or ()) if listen or tunnel else None
        if tunnel:
            terminal.remark("Waiting for the tunnel's address.")
        with terminal.bars() as report, _few_collections():
            await sharing.share(Reach.on_relay(relay) if relay else own, report)
        assert sharing.runner is not None
        say_invites(sharing.runner.session.membership)
        await _keep(sharing, "Sharing")

    _run(folder, work, stays=True)


@click.command()
@click.argument("invite", required=False)
@folder_argument
@click.option("--parse", is_flag=True, hidden=True, help="Only print the invite, for a plugin.")
def join(invite: str | None, folder: Path, parse: bool) -> None:
    """Join a room, then keep a folder in step with it.

    The folder may be new, or your own clone. Where a file differs the room's text wins, and yours
    is kept. Files that only you have are not shared.

    With no INVITE, or with -, it is read from standard input, which keeps it out of your shell's
    history.
    """
    try:
        found = find_invite(_read_invite() if invite in (None, "-") else str(invite))
    except BadInvite as error:
        raise click.ClickException(terminal.safe(str(error))) from None
    if parse:
        terminal.say(str(found))
        return
    if folder.exists() and not folder.is_dir():
        raise click.ClickException(terminal.safe(f"{folder} is not a folder"))

    async def work(sharing: Sharing) -> None:
        with terminal.bars() as report, _few_collections():
            await sharing.join(found, report)
        await _keep(sharing, "Joined with")

    _run(folder, work, stays=True)


@click.command()
@folder_argument
def leave(folder: Path) -> None:
    """Take a folder out of its room. Its files stay as they are."""
    _require_room(folder)
    _run(folder, Sharing.leave)
    terminal.say("Left the room.")


@click.command()
@folder_argument
def rotate(folder: Path) -> None:
    """Replace the invite, which removes everyone who does not get the new one."""

    async def work(sharing: Sharing) -> None:
        with terminal.bars() as report:
            await sharing.rotate(report)
        assert sharing.runner is not None
        say_invites(sharing.runner.session.membership)
        terminal.remark("The old invites no longer work. Those who stay join with a new one.")

    _run(folder, work)


@click.command()
@click.argument("keep", type=click.Choice(["room", "mine", "copy"]))
@click.argument("path", type=RealPath(), required=False)
def resolve(keep: str, path: Path | None) -> None:
    """Decide on conflicts and held changes, in PATH or in the whole folder.

    `room` writes the room's version back and keeps a copy of yours. `mine` sends your change.
    `copy` brings back, for everyone, the copy that was last kept of PATH, such as a
    rewrite that lost to another. After such a conflict, `room` leaves the text as it is.

    On another git branch, `room` gives it the room's text, and `mine` moves the room to it.
    """

    async def work(sharing: Sharing) -> None:
        paths, message = await sharing.resolve(keep, path)
        done = f"{'Sent' if keep == 'mine' else 'Put back'} {terminal.counted(len(paths), 'file')}"
        terminal.say(terminal.one_line(f"{message or done}."))

    _run(path or Path.cwd().resolve(), work)


@click.command()
@click.argument("named", metavar="PATH", type=click.Path(path_type=Path, readable=False))
def add(named: Path) -> None:
    """Share a file or folder that only you have, or that is no longer ignored."""
    if named.is_symlink() and membership.place_around(named.parent.resolve()):
        why = "symbolic links are not followed"
        raise click.ClickException(terminal.safe(f"{named} cannot be shared: {why}"))
    path = Path(os.path.realpath(named))
    if not path.exists():
        raise click.ClickException(terminal.safe(f"{path} does not exist"))
    _run(path, lambda sharing: sharing.add(path))
    terminal.say("Added. `cf-lsp status` lists what is still skipped.")


@click.command()
@folder_argument
def pull(folder: Path) -> None:
    """Fetch, and fast-forward the git branch and index under the room's text.

    Use it where `git pull` refuses because the room has already brought the changes. If the
    branch cannot be fast-forwarded, nothing changes.
    """

    async def work(sharing: Sharing) -> None:
        terminal.say(terminal.one_line(f"{await sharing.pull(may_prompt=True)}."))

    _require_room(folder)
    _run(folder, work)


@contextlib.contextmanager
def _few_collections() -> Iterator[None]:
    """Collect garbage seldom, while the modules and the room's state are built to last."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _require_room(folder: Path) -> None:
    if membership.place_around(folder) is None:
        raise click.ClickException(terminal.safe(f"{folder} is not in a room"))


def _read_invite() -> str:
    """Read standard input, or in a terminal as many lines as the invite is wrapped over."""
    if not sys.stdin.isatty():
        return sys.stdin.buffer.read(1 << 20).decode(errors="replace")
    pasted, prompt = "", "Paste the invite"
    while line := click.prompt(prompt, "", show_default=False, err=True):
        pasted, prompt = f"{pasted}{line}\n", "Paste the rest of it, or press Enter"
        with contextlib.suppress(BadInvite):
            return str(find_invite(pasted))
    return pasted


async def _keep(sharing: Sharing, doing: str) -> None:
    runner = sharing.runner
    assert runner is not None
    report = runner.status()
    files, skipped = terminal.counted(len(report["files"]), "file"), len(report["skipped"])
    listed = f"; {skipped:,} skipped, which `cf-lsp status` lists" if skipped else ""
    if report["aside"]:
        terminal.remark(f"{runner.root} is in the room, and no file has changed.")
    else:
        terminal.remark(f"{doing} {files} in {runner.root}{listed}.")
    terminal.remark("Ctrl-C pauses, and `cf-lsp leave` ends it.")
    await runner.until(Account(runner).update)  # after each turn, until the folder has left
    sharing.look()


def _run(folder: Path, work: Callable[[Sharing], Awaitable[None]], *, stays: bool = False) -> None:
    async def main() -> None:
        settings, problems = load_config(home.config_file(), None)
        for problem in problems:
            terminal.remark(f"cf-lsp: {problem}")
        workspace = Workspace(folder, settings, Dialect(), _Terminal(stays=stays))
        task = asyncio.ensure_future(work(workspace.sharing))
        if sys.platform != "win32":
            for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(each, task.cancel)
        try:
            with contextlib.suppress(asyncio.CancelledError):
                await task
        finally:
            await workspace.end()

    try:
        asyncio.run(main())
    except (BadInvite, CannotShare, CannotServe, StoreError, FileError) as error:
        raise click.ClickException(terminal.safe(str(error))) from None
