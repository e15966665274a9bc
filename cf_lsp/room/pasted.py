"""Finds the invite in what someone pasted.

People and chat programs put an invite in quotes, a sentence or a link, and mail wraps it over
lines. The key has a fixed length and a checksum, so only the end of the address is a guess.
"""

import re
from itertools import islice
from urllib.parse import unquote

from cf_lsp.room.invite import BadInvite, Invite

_MOST_PASTED = 20_000
_MOST_TRIED = 10
_MOST_WRAPPED = 1000
"""How long an address may grow over line breaks. Each break reads all of it again."""
_KEY_LENGTHS = {"w": 56, "r": 99}
_CUT_SHORT = "this invite is cut short: copy all of it, up to the end of its address"

_LINK = re.compile(r"cf\d+[wr](?:%(?:25)*3A|:[\w-]*%(?:25)*40)[\w%.~!*'()\n:/@,-]*", re.IGNORECASE)
_DECORATION = re.compile(
    r"\x1b\[[\d;]*m"  # a terminal's colours
    r"|[\u00ad\u200b-\u200f\u2060\ufeff]"  # invisible characters
    r"|\\(?=[_\n-])"  # Markdown's and the shell's escapes
    r"|(?<=\n)[> ]+"  # a quoted mail's margin
)
_START = re.compile(r"c\s*f\s*(\d{1,9})\s*([a-z])\s*:\s*((?:[A-Za-z0-9_-]\s*)*)(@\s*)?")
_ADDRESS = re.compile(r"(?:\[[0-9A-Fa-f:.]*\]|[\w.:/,~%?=&+@-])*")
_CONTINUATION = re.compile(r"[ \t]*(\n[ \t]*)?([a-z0-9.:/,_~%-]+)(?![A-Z])(\W*$)?", re.MULTILINE)
_UNFINISHED = re.compile(r"(.*,(?=w))?(w?|wss?(:/{0,2})?|wss?://(\d+\.?){1,3}|.*[:-])")
_FINISHED = re.compile(r".*(\.(com|net|org|app|dev|io)|:\d+|/)")
_AFTER_HOST = re.compile(r"(wss?://[^/]*?)[_~]+|(wss?://[^/]*:\d+):")
"""A chat's mark of emphasis, or a sentence's colon. No host or port ends in these."""


def find_invite(pasted: str) -> Invite:
    """Return the first invite in a text, or raise `BadInvite` to say what is wrong with it."""
    text = _DECORATION.sub("", re.sub(r"\r+\n?", "\n", pasted[:_MOST_PASTED]))
    text = _LINK.sub(lambda link: _unquoted(link[0]), text)
    faults = []
    for start in islice(_START.finditer(text), _MOST_TRIED):
        try:
            return _invite_at(start, text[start.end() :])
        except BadInvite as fault:
            faults.append(fault)
    if faults:
        raise faults[0]
    if re.search(r"[\w-]@wss?://", text):
        raise BadInvite("this invite is cut short: copy all of it, from cf2w: or cf2r: on")
    return Invite.parse(text)


def _unquoted(link: str) -> str:
    """Decode the invite in a link, which a mail's link checker may have encoded once more."""
    twice = re.search("%25(3A|40)", link, re.IGNORECASE)
    link = re.sub(r"(?<=%)\n|(?<=%[0-9A-F])\n", "", link)
    return unquote(unquote(link) if twice else link) + " "


def _invite_at(start: re.Match[str], rest: str) -> Invite:
    version, kind, spaced_key, at = start.groups()
    key, address = "".join(spaced_key.split()), _address(rest)
    short = not at or len(key) < _KEY_LENGTHS.get(kind, 0) or _UNFINISHED.fullmatch(address)
    if version == "2" and short:
        raise BadInvite(_CUT_SHORT)
    return Invite.parse(f"cf{version}{kind}:{key}@{address}")


def _address(text: str) -> str:
    """Read the relay's address from the start of a text, over any line breaks in it."""
    address = re.split(r"(?<=\w)\.\.\.", _leading_address(text))[0]
    if ended := _AFTER_HOST.fullmatch(address.rstrip(".,?")):
        return ended[1] or ended[2]
    rest = text[len(address) :]
    if rest.startswith(("…", "...")) and not _FINISHED.fullmatch(address):
        raise BadInvite(_CUT_SHORT)
    while (more := _CONTINUATION.match(rest)) and _continues(address, more):
        address, rest = address + more[2], rest[more.end(2) :]
        if len(address) > _MOST_WRAPPED:
            raise BadInvite("this invite's address has no end: paste the invite by itself")
    return address.rstrip(".,?")


def _leading_address(text: str) -> str:
    found = _ADDRESS.match(text)
    return found[0] if found else ""


def _continues(address: str, more: re.Match[str]) -> bool:
    """Say whether the next word is more of the address, and not of the sentence around it."""
    broken, word, ends_line = more[1] is not None, more[2].rstrip(".,"), more[3] is not None
    if _UNFINISHED.fullmatch(address):
        return True
    if not broken or not word:
        return False
    if port := re.search(r":(\d+)$", address):
        more_digits = word.isdigit() and ends_line and int(port[1] + word[:6]) <= 65535
        return more_digits or word.startswith(("/", ",ws"))
    if re.search(r"[.:/]\w", word):
        return True
    return ends_line and not _FINISHED.fullmatch(address.rstrip(".,"))
