"""The tunnel programs that cf-lsp knows by name, and the reading of any other's command."""

from pathlib import Path
from typing import NamedTuple

from cf_lsp.system import programs


class Preset(NamedTuple):
    """How to run a known tunnel, and where to get it."""

    command: list[str]
    home: str


PRESETS = {
    "cloudflared": Preset(
        ["cloudflared", "tunnel", "--no-autoupdate", "--url", "http://127.0.0.1:{port}"],
        "https://github.com/cloudflare/cloudflared/releases",
    ),
    "ngrok": Preset(
        ["ngrok", "http", "127.0.0.1:{port}", "--log", "stdout", "--log-format", "logfmt"],
        "https://ngrok.com/download",
    ),
    "tailscale": Preset(["tailscale", "funnel", "{port}"], "https://tailscale.com/download"),
}


def tunnel_words(text: str, folder: Path | None = None) -> tuple[str, ...]:
    """Split a preset's name or a command into words, and raise `ValueError` if it is neither.

    A tunnel does not run in `folder`, so a word that names a script there gets its whole path.
    """
    try:
        words = programs.split(text)
    except ValueError as error:
        raise ValueError(f"the tunnel's command cannot be read: {error}") from None
    if not words:
        raise ValueError(f"a tunnel is {', '.join(PRESETS)}, or a command with {{port}} in it")

    def whole(word: str, first: bool) -> str:
        is_path = Path(word).name != word or (not first and "." in word)
        return str(folder / word) if folder and is_path and _is_file(folder / word) else word

    return tuple(whole(word, index == 0) for index, word in enumerate(words))


def installed_preset() -> str | None:
    """Return the first preset whose program is on the PATH."""
    for name, preset in PRESETS.items():
        try:
            programs.find(preset.command[0])
        except programs.MissingProgramError:
            continue
        return name
    return None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a word that is too long for a name
        return False
