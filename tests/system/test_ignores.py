"""What is ignored, against what the real git lists."""

import os
import random
import shutil

import pytest

from cf_lsp.system import git
from cf_lsp.system.ignore_patterns import IgnoreFiles
from cf_lsp.system.ignores import Ignores
from cf_lsp.system.privacy import judge_together, why_private
from cf_lsp.system.project_files import project_files
from tests.terminal import Terminal

NAMES = ["a", "b", "ab", "a.c", "b.c", "x.o", "a-b-c", "é", "a b", "#a", "!b", "[a]", "1"]
PIECES = [*NAMES, "*", "**", "*.c", "a*", "?", "??", "*-*-*", "[ab]", "[!a]*", "[a-c].?", "B.C"]
PIECES += ["[[:digit:]]", "[]a]", "[a", "\\#a", "\\!b", "\\[a\\]", "a\\ b", "*b*", "[z-a]", "a\\"]


def rules(chance):
    def line():
        names = "/".join(chance.choices(PIECES, k=chance.choice([1, 1, 1, 2, 2, 3])))
        start, end = chance.choice(["", "", "!", "/", "!/"]), chance.choice(["", "", "/", " "])
        return start + names + end + chance.choice(["\n", "\r\n"])

    return "".join(line() for _ in range(chance.randrange(6)))


def grow(shell, chance, inside="", depth=0):
    """Make random files and ignore files, and list the former."""
    made = []
    shell.write(f"{inside}.gitignore", rules(chance))
    for name in chance.sample(NAMES, 6 - depth):
        if depth < 3 and chance.random() < 0.4:
            made += grow(shell, chance, f"{inside}{name}/", depth + 1)
        else:
            made.append(inside + name)
            shell.write(inside + name, "x")
    return made


def listed(shell, *flags):
    return sorted(shell.git("ls-files", "-z", "--exclude-standard", *flags).split("\0")[:-1])


@pytest.fixture
def runs(monkeypatch):
    """The git commands that the product starts."""
    started, run = [], git.run

    def noting(repository, *arguments, **options):
        started.append(arguments[0])
        return run(repository, *arguments, **options)

    monkeypatch.setattr(git, "run", noting)
    return started


@pytest.mark.parametrize("seed", range(int(os.environ.get("CF_LSP_IGNORE_SEEDS", "12"))))
def test_random_trees_and_rules(shell, tmp_path, seed):
    chance, main = random.Random(seed), shell
    main.write("first", "x")
    main.commit()
    if seed % 3 == 0:
        main.git("worktree", "add", "-q", "../linked")
        shell = Terminal(tmp_path / "linked")
    made = grow(shell, chance)
    main.write(".git/info/exclude", rules(chance))
    main.write(".git/global", rules(chance))
    main.git("config", "core.excludesFile", str(main.folder / ".git" / "global"))
    main.git("config", "core.ignoreCase", str(seed % 4 == 0))
    shell.git("--literal-pathspecs", "add", "-f", "--", *chance.sample(made, 2))
    expected = listed(shell, "-co")
    assert project_files(shell.folder) == expected
    kept = [each for each in made if not why_private(shell.folder / each)]
    assert sorted(kept) == sorted(set(made) & set(expected))

    matcher = Ignores(shell.folder)  # which git has given no verdict
    matcher.consult()
    kept = [each for each in made if not matcher.by((shell.folder / each).as_posix())]
    assert sorted(kept) == sorted(set(made) & set(expected))


def test_git_is_asked_in_batches_and_only_about_what_is_new(shell, runs):
    paths = [shell.write(f"d{n % 20}/{n}.txt", "x") for n in range(200)]
    shell.write(".gitignore", "*.out\n")
    shell.commit()
    judge_together(paths)
    assert runs == ["config", "ls-files"]  # what git tracks it does not ignore
    paths += [shell.write(f"d{n % 20}/new{n}.txt", "x") for n in range(200)]
    judge_together(paths)
    assert not any(map(why_private, paths))
    assert runs == ["config", "ls-files", "check-ignore"]
    assert len(project_files(shell.folder)) == 401
    runs.clear()
    for number in range(10):
        assert why_private(shell.write("a.out", str(number)))
        project_files(shell.folder)
    assert runs == ["check-ignore"]


def test_a_changed_rule_setting_or_index_counts_at_once(shell):
    shell.write("first", "x")
    shell.commit()
    file = shell.write("a.txt", "x")
    assert not why_private(file)
    shell.git("config", "core.excludesFile", str(shell.write(".git/mine", "A.TXT\n")))
    shell.git("config", "core.ignoreCase", "false")
    assert not why_private(file)
    shell.git("config", "core.ignoreCase", "true")
    assert why_private(file).endswith("mine ignores it")
    shell.git("add", "-f", "a.txt")
    assert not why_private(file)
    shell.write(".chronofoldignore", "a.txt\n")
    assert why_private(file).endswith(".chronofoldignore ignores it")


@pytest.mark.skipif(os.name == "nt", reason="the programs are shell scripts")
def test_no_query_runs_a_program_of_the_repository(shell):
    shell.write("a.txt", "x")
    shell.write(".gitattributes", "* filter=x\n")
    shell.commit()
    program = shell.write(".git/hooks/post-index-change", "#!/bin/sh\ntouch ran\n")
    program.chmod(0o755)
    for name in ("core.fsmonitor", "filter.x.clean", "core.pager"):
        shell.git("config", name, str(program))
    shell.write("a.txt", "y")
    assert project_files(shell.folder) == [".gitattributes", "a.txt"]
    assert not (shell.folder / "ran").exists()


def test_with_no_git_the_same_files_count(shell, monkeypatch):
    grow(shell, random.Random(1))
    shell.git("init", "-q")
    expected = listed(shell, "-o")
    monkeypatch.setenv("PATH", "")
    assert project_files(shell.folder) == expected
    shutil.rmtree(shell.folder / ".git")
    assert project_files(shell.folder) == expected


def test_other_repositories_and_untracked_files_of_one_machine_do_not_count(shell):
    for name in ("tracked.log", "node_modules/tracked.js"):
        shell.write(name, "x")
    shell.commit()
    for name in ("a.log", "a.db-wal", "node_modules/a.js", "env/pyvenv.cfg", "env/a", "inner/a"):
        shell.write(name, "x")
    Terminal(shell.folder / "inner").commit()
    assert project_files(shell.folder) == ["node_modules/tracked.js", "tracked.log"]


@pytest.mark.parametrize("line", ["[" * 200_000, "[:" * 100_000], ids=["brackets", "classes"])
def test_a_long_line_of_unclosed_brackets_is_read_and_matches_nothing(line):
    files = IgnoreFiles(lambda folder: [folder], lambda _: ["*.log", line])
    assert files.by("/p/a.log") and not files.by("/p/[")
