"""The record of one rewrite, and its bytes. docs/formats.md gives the layout."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from cf_lsp.chronofold import InvalidOp
from cf_lsp.chronofold.indexed import Stamp
from cf_lsp.chronofold.packing import Reader, put_number, put_string

T = TypeVar("T")

VERSION = 1
NONCE_SIZE = 5
_MOST_NAME = 200


class RewriteId(NamedTuple):
    """Names a rewrite. It sorts after the id of every rewrite that its author knew."""

    version: int
    """How many ops its author's copy of the file had, with its own."""
    nonce: bytes


class Side(NamedTuple):
    """Where a rewrite was made. Of two sides, the one that sorts first wins."""

    person: str
    folder: str
    """A digest, which tells apart the folders of people with one name."""


class LineEdit(NamedTuple):
    """What a rewrite did to one line, or to several that one change spans."""

    before: tuple[Stamp, ...]
    """The lines as they were. If it only adds lines, the characters around that place."""
    deleted: tuple[Stamp, ...]
    inserted: tuple[Stamp, ...]
    adds_lines: bool


class Rewrite(NamedTuple):
    """One change that was not typed."""

    id: RewriteId
    side: Side
    from_disk: bool
    horizon: int
    """Its author may have had the ops of any rewrite up to this version, without the record."""
    parents: tuple[RewriteId, ...]
    """The newest rewrites that its author knew."""
    unseen: tuple[RewriteId, ...]
    """Those that it knew, but that the rewritten text did not have yet."""
    restores: tuple[RewriteId, ...]
    """Those that had lost, and whose text this one brings back at a user's request."""
    ops: tuple[Stamp, ...]
    """The ops that hold its deletions."""
    edits: tuple[LineEdit, ...]


def encode(rewrites: Sequence[Rewrite], horizon: int = 0) -> bytes:
    """Pack records for the end of a message. Each string is given once, and then by number."""
    body, strings = bytearray(), dict[str, int]()

    def put_text(text: str) -> None:
        put_number(body, strings.setdefault(text, len(strings)))

    def put_id(named: RewriteId) -> None:
        put_number(body, named.version)
        body.extend(named.nonce)

    def put_stamp(stamp: Stamp) -> None:
        put_text(stamp.author)
        put_number(body, stamp.andx)
        put_number(body, stamp.length)

    def put_all(items: Sequence[T], put: Callable[[T], None]) -> None:
        put_number(body, len(items))
        for each in items:
            put(each)

    def put_edit(edit: LineEdit) -> None:
        for stamps in (edit.before, edit.deleted, edit.inserted):
            put_all(stamps, put_stamp)
        put_number(body, edit.adds_lines)

    def put_rewrite(rewrite: Rewrite) -> None:
        put_id(rewrite.id)
        put_text(rewrite.side.person)
        put_text(rewrite.side.folder)
        put_number(body, rewrite.from_disk)
        put_number(body, rewrite.horizon)
        for ids in (rewrite.parents, rewrite.unseen, rewrite.restores):
            put_all(ids, put_id)
        put_all(rewrite.ops, put_stamp)
        put_all(rewrite.edits, put_edit)

    put_all(rewrites, put_rewrite)
    head = bytearray()
    for number in (VERSION, horizon, len(strings)):
        put_number(head, number)
    for text in strings:
        put_string(head, text)
    return bytes(head + body)


def decode(data: bytes) -> tuple[list[Rewrite], int]:
    """Give back what `encode` was given. Raises `InvalidOp`."""
    reader = Reader(data)
    if (version := reader.number()) != VERSION:
        raise InvalidOp(f"its record of rewrites has version {version}: upgrade cf-lsp")

    def read_all(read: Callable[[], T]) -> tuple[T, ...]:
        return tuple(read() for _ in range(reader.number()))

    horizon, strings = reader.number(), read_all(reader.string)

    def text() -> str:
        if (number := reader.number()) >= len(strings):
            raise InvalidOp("its record of rewrites is damaged")
        return strings[number]

    def ids() -> tuple[RewriteId, ...]:
        return read_all(lambda: RewriteId(reader.number(), reader.take(NONCE_SIZE)))

    def stamps() -> tuple[Stamp, ...]:
        return read_all(lambda: Stamp(text(), reader.number(), reader.number()))

    def edit() -> LineEdit:
        return LineEdit(stamps(), stamps(), stamps(), bool(reader.number()))

    def rewrite() -> Rewrite:
        named = RewriteId(reader.number(), reader.take(NONCE_SIZE))
        side = Side(text()[:_MOST_NAME], text())
        from_disk, horizon = bool(reader.number()), reader.number()
        return Rewrite(
            named, side, from_disk, horizon, ids(), ids(), ids(), stamps(), read_all(edit)
        )

    return list(read_all(rewrite)), horizon
