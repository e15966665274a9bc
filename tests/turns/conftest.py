import json
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from cf_lsp.cli import main
from tests.terminal import Terminal, tree_of


class Project(Terminal):
    """A shell whose `cf-lsp` runs in this process, which is many times quicker."""

    def invoke(self, *arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        self.said = result.stderr
        return result

    def bytes(self, *arguments):
        result = self.invoke(*arguments)
        assert result.exit_code == 0, result.output
        return result.stdout_bytes

    def refusal(self, *arguments):
        assert self.invoke(*arguments).exit_code
        return self.said

    @contextmanager
    def turn(self, name, *options):
        self("turn", "begin", "--as", name, *options)
        yield
        self("turn", "end", "--as", name)

    def last(self, *options):
        return json.loads(self("log", "--json", "-n", 1, *options))[0]

    def revert(self, turn=None, *options):
        """Revert a turn, by default the last one, and give what is printed."""
        return self("revert", "--turn", turn or self.last()["turn"], "--yes", *options)

    def fill(self, files):
        for name, content in files.items():
            if content is None:
                (self.folder / name).unlink()
            else:
                self.write(name, content)

    def tree(self):
        """Each file's mode and bytes, or a link's target."""
        paths = {name: self.folder / name for name in tree_of(self.folder)}
        return {
            name: (
                path.lstat().st_mode,
                path.readlink() if path.is_symlink() else path.read_bytes(),
            )
            for name, path in paths.items()
        }


@pytest.fixture
def project(tmp_path, monkeypatch, home):
    (home / "config.toml").write_text('name = "ann"\n')
    made = Project(tmp_path.resolve() / "project")
    monkeypatch.chdir(made.folder)
    return made
