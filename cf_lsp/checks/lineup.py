"""Which checkers apply in a folder, and why the others do not."""

from dataclasses import dataclass
from pathlib import Path

from cf_lsp.checks import process
from cf_lsp.checks.process import CheckError
from cf_lsp.config import trust
from cf_lsp.config.checkers import Checker, Linter
from cf_lsp.config.presets import AUTOMATIC, PRESETS
from cf_lsp.config.settings import load_config
from cf_lsp.config.trust import Project
from cf_lsp.system import home


@dataclass
class Lineup:
    """The checkers that run in a folder, and those that do not."""

    active: list[Checker]
    idle: list[tuple[Checker, str]]
    """Each with its reason."""
    project: Project | None
    problems: list[str]

    @property
    def trusted_folder(self) -> Path | None:
        return self.project.file.parent if self.project and self.project.trusted else None


def gather(root: Path | None, options: object = None, settings: object = None) -> Lineup:
    """Work out a folder's checkers from all settings, the presets and the project's trust."""
    user, problems = load_config(home.config_file(), options, settings)
    project = trust.load(root, problems) if root else None
    lineup, named = Lineup([], [], project, problems), dict(user.checkers)
    for each in project.checkers if project else ():
        if project and project.trusted:
            named[each.name] = each
        else:
            lineup.idle.append((each, "its project is not trusted: run `cf-lsp trust`"))
    for each in named.values():
        if each.enabled:
            lineup.active.append(each)
        else:
            lineup.idle.append((each, "it is set to enabled = false"))
    for name, preset in PRESETS.items():
        if rivals := [each.name for each in named.values() if _stands_for(each, name)]:
            if name not in rivals:
                lineup.idle.append((preset, f"{rivals[0]!r} takes its place"))
            continue
        if name not in AUTOMATIC:
            lineup.idle.append((preset, f'it is opt-in: add a linter with preset = "{name}"'))
            continue
        try:
            process.find(preset.command[0], root, lineup.trusted_folder)
            lineup.active.append(preset)
        except CheckError:
            lineup.idle.append((preset, "it is not installed"))
    return lineup


def applies(checker: Checker, path: Path, root: Path | None, first_line: str) -> bool:
    script = isinstance(checker, Linter) and checker.matches_script(path, first_line)
    return script or checker.matches(path, root)


def _stands_for(checker: Checker, preset: str) -> bool:
    """Whether it runs that tool, which must not run twice."""
    program, *arguments = checker.command or [""]
    same = Path(program).stem == preset and "format" not in arguments
    return same or preset in (checker.name, isinstance(checker, Linter) and checker.preset)
