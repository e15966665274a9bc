"""The rows of the tables about editors' buffers, and their stored forms.

Each table is keyed by an attachment, which is one buffer for as long as it is open. Where a field
holds characters, they are in the form that `SharedFile.named` gives.
"""

from typing import Any, NamedTuple

from cf_lsp.storage.table import Codec


class OpenBuffer(NamedTuple):
    """A buffer that an editor has open in the folder."""

    process: str
    path: str
    file: bytes | None
    """The room's file that it follows."""
    seen: str
    """The digest of the last content on disk that it has claimed as its save, or passed over."""
    minds_creation: bool = False
    """Whether its editor refuses to save a new buffer once a file has appeared under it."""
    takes_saves: bool = False
    """Whether its file may be written now: its editor has a plugin, and is not about to save."""


class SaveClaim(NamedTuple):
    """A buffer's word that the disk has one of its views."""

    file: bytes
    path: str
    digest: str | None = None
    """Of the bytes that were saved. None if the disk has since been changed again."""
    encoding: str | None = None
    view: str | None = None
    """The characters that were saved. None if the buffer did not have the room's yet."""


class EditorView(NamedTuple):
    """What an editor last had of a file, in one of three forms: `text`, `position` or `has`."""

    path: str
    file: bytes | None
    text: str | None = None
    """While the buffer follows no file, the text that it was opened with."""
    awaits: bytes | None = None
    """The file that such a buffer is about to follow."""
    position: int = 0
    """While it follows one, the position in the folder's log that it had reached."""
    lag: tuple[str, str] | None = None
    """The characters that it lacked at that position, and the dead ones that it still had."""
    has: str | None = None
    """Its characters, once it is closed or the position has been compacted away."""
    closed: bool = False
    outdated: bool = False
    """Whether a save can no longer be of this view, as once the disk has changed since."""
    offered: str | None = None
    """The file's characters when its server was found dead. It may have been sent any of them."""


def _hex(file: bytes | None) -> str | None:
    return None if file is None else file.hex()


def _file(name: str | None) -> bytes | None:
    return None if name is None else bytes.fromhex(name)


def _dump_view(view: EditorView) -> dict[str, Any]:
    """Leave out what a form does not have, since the first release tests for the keys."""
    row: dict[str, Any] = {"path": view.path, "file": _hex(view.file)}
    if view.text is not None:
        row |= {"text": view.text, "awaits": _hex(view.awaits)}
    elif view.has is not None:
        row["has"] = view.has
    else:
        row |= {"position": view.position, "lag": view.lag}
    if view.closed or view.outdated:
        row |= {"closed": view.closed, "outdated": view.outdated}
    if view.offered is not None:
        row["offered"] = view.offered
    return row


def _load_view(row: dict[str, Any]) -> EditorView:
    view = EditorView(**row)
    lag = view.lag and (view.lag[0], view.lag[1])
    return view._replace(file=_file(row["file"]), awaits=_file(row.get("awaits")), lag=lag)


OPEN_BUFFER: Codec[OpenBuffer] = Codec(
    lambda buffer: buffer._asdict() | {"file": _hex(buffer.file)},
    lambda row: OpenBuffer(**row | {"file": _file(row["file"])}),
)
SAVE_CLAIM: Codec[SaveClaim] = Codec(
    lambda claim: claim._asdict() | {"file": claim.file.hex()},
    lambda row: SaveClaim(**row | {"file": _file(row["file"])}),
)
EDITOR_VIEW: Codec[EditorView] = Codec(_dump_view, _load_view)
