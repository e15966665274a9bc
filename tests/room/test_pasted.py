"""Invites as people paste them."""

from urllib.parse import quote

import pytest

from cf_lsp.room.invite import BadInvite, Invite
from cf_lsp.room.pasted import find_invite

RELAYS = [
    "ws://127.0.0.1:45678",
    "ws://[fd00::1]:7878",
    "wss://four-plain-words-here.trycloudflare.com",
    "wss://example.org/relay",
    "wss://one.example.org,wss://two.example.org",
]
AROUND = [
    *("{}", "`{}`", "```\n{}\n```", "<{}>", "[{}]", "({})", '"{}"', "'{}'", "“{}”", "**{}**"),
    *("Join me at {}.", "Use {}, then call me", "Is it {}?", "Here: {}!", "{}\nthanks all"),
    *("cf-lsp join {}", "$ cf-lsp join '{}' project", "{}\r\n\r\nAnn", "\x1b[1m{}\x1b[0m"),
    *("{}\nRead-only: cf2r:other", "{} 5 minutes from now", "cf2w:… was cut, so: {}", "{}\nAnn"),
    "Hi,\r{}\rThanks",
]


def invites(relay):
    writer = Invite._grown(relay, b"project!", b"\xfb\xff" * 16)  # it has both - and _
    return writer, writer.read_only()


@pytest.mark.parametrize("relay", RELAYS)
def test_whatever_stands_around_it(relay):
    for invite in invites(relay):
        link = f"vscode://cf-lsp.cf-lsp/join?invite={quote(str(invite), safe='')}"
        forms = [str(invite), link, f"{link}&windowId=1", f"https://mail.test/?u={quote(link)}"]
        forms += [str(invite).replace("_", "\\_"), "\u200b".join(str(invite))]
        for pasted in (around.format(form) for around in AROUND for form in forms):
            assert find_invite(pasted) == invite, pasted


@pytest.mark.parametrize("relay", [RELAYS[0], RELAYS[2]])
@pytest.mark.parametrize("margin", ["\n", "\r\n", "\r", "\n  ", "\n> "])
def test_wrapped_at_any_width(relay, margin):
    for invite in invites(relay):
        text = str(invite)
        for width in range(20, len(text)):
            pasted = margin.join(text[at : at + width] for at in range(0, len(text), width))
            assert find_invite(pasted) == invite, pasted


def test_marks_after_the_host_are_not_part_of_it():
    for relay in RELAYS[:3]:
        invite = invites(relay)[0]
        for around in ("_{}_", "Use __{}__.", "~{}~"):
            assert find_invite(around.format(invite)) == invite
    for relay, after in [(RELAYS[0], ": it is new"), ("wss://example.org/path_", "")]:
        invite = invites(relay)[0]
        assert find_invite(f"{invite}{after}") == invite


def test_one_that_is_cut_short_says_so():
    text = str(invites(RELAYS[0])[0])
    cuts = [text[:end] for end in range(5, text.index(".0.1") + 4)]
    cuts += [text[:-5], text[20:], text[:30] + text[40:], text[:30] + "…"]
    for pasted in [*cuts, str(invites(RELAYS[2])[0])[:-8] + "…"]:
        with pytest.raises(BadInvite, match="cut short"):
            find_invite(pasted)


@pytest.mark.parametrize(
    ("pasted", "said"),
    [
        ("hello", "not a whole invite"),
        ("Try `cf3w:abc@ws://a:1`", "newer cf-lsp"),
        (f"cf2w:{'A' * 56}@ws://a:1", "mistake in its key"),
        ("cf2w:" * 100_000, "cut short"),
        ("cf2w:a@" + "b.c\n" * 3000, "has no end"),
    ],
    ids=["none", "newer", "mistaken", "huge", "endless"],
)
def test_other_faults_are_named(pasted, said):
    with pytest.raises(BadInvite, match=said):
        find_invite(pasted)
