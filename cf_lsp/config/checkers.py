"""What a linter and a wrapped language server are, as settings."""

import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

FORMATS = ("gnu", "regex", "sarif", "rdjson")
COLUMNS = ("code-points", "bytes", "utf-16", "tabs", "display")


@dataclass(frozen=True)
class Checker:
    """The settings that linters and wrapped language servers have in common."""

    name: str
    command: list[str]
    files: list[str] = field(default_factory=lambda: ["*"])
    timeout: float = 30
    enabled: bool = True
    origin: str = field(default="", compare=False)
    """Where it was set. Empty for a preset that runs unasked."""
    project: Path | None = None
    """The trusted project that set it. It checks no file outside that."""

    def matches(self, path: Path, root: Path | None) -> bool:
        """Whether it is for a file. A pattern with a slash is for the path, others for the name."""
        folder = self.project or root
        inside = folder is not None and folder in path.parents
        name = (path.relative_to(folder or "") if inside else path).as_posix()
        return (inside or self.project is None) and any(
            fnmatchcase(name, pattern) or fnmatchcase(name, pattern.replace("**/", ""))
            if "/" in pattern
            else fnmatchcase(path.name, pattern)
            for pattern in self.files
        )


@dataclass(frozen=True)
class Server(Checker):
    """The settings of a wrapped language server."""

    options: dict[str, Any] | None = None
    settings: dict[str, Any] | None = None


@dataclass(frozen=True)
class Linter(Checker):
    """The settings of a linter."""

    format: str = "gnu"
    pattern: str = ""
    columns: str | None = None
    """By default, what the format says."""
    first_column: int = 1
    reads: str = "stdin"
    on: str = "change"

    # Only presets set the rest.
    preset: str | None = None
    arguments: tuple[str, ...] = ()
    """They follow `command`, which the user may replace."""
    newer_flag: str | None = None
    """It is left out for a release that refuses it."""
    markers: tuple[str, ...] = ()
    """It runs in the nearest folder that has one of these."""
    interpreters: str | None = None
    """A pattern for the `#!` line of files with no suffix."""
    follows_imports: bool = False
    """Whether saving one file can change its results for another."""

    def matches_script(self, path: Path, first_line: str) -> bool:
        pattern = rf"#!.*\b(?:{self.interpreters})(?:\s|$)"
        return bool(self.interpreters and not path.suffix and re.match(pattern, first_line))
