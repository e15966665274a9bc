"""What `run`, `turn begin` and `turn end` record, and what `log` and `diff` show of it."""

import os
import random
import signal
import subprocess
import sys

import pytest

from cf_lsp.turns import files, survey
from tests.terminal import Terminal, all_bytes

posix = pytest.mark.skipif(os.name == "nt", reason="it needs modes, links and signals")
RUN = sys.executable, "-m", "cf_lsp", "run", "--as", "tool", "--"
LINES = "".join(f"line {number}\n" for number in range(20))
BEFORE = {
    "edit.py": "return 0\n",
    "gone.txt": "bye\n",
    "no end": "a",
    "empty": "",
    "moved.txt": LINES,
    "half.txt": LINES.upper(),
    "pic.png": b"\x89\0\1",
    "run.sh": "ls\n",
    "dos.txt": "a\r\nb\r\n",
    "ends.txt": "a\r\nb\r\n",
    "latin.txt": b"caf\xe9\n",
    "wide.txt": "é\n".encode("utf-16"),
    'tab\t"é".txt': "x\n",
    "was/folder": "f\n",
    "file": "g",
}


def change_everything(project):
    folder = project.folder
    project.fill({"edit.py": "return 1\n", "gone.txt": None, "no end": "ab", "empty": None})
    project.fill({"pic.png": b"\x89\0\2", "dos.txt": "a\r\nc\r\n", "ends.txt": "a\nb\n"})
    project.fill({"latin.txt": b"caf\xe9s\n", "wide.txt": "è\n".encode("utf-16"), "new/n": ""})
    project.fill({'tab\t"é".txt': "y\n", "half.txt": None, "other half": LINES.upper() + "more\n"})
    project.fill({"was/folder": None, "file": None, "file/inner": "h\n"})
    (folder / "was").rmdir()
    project.write("was", "now a file\n")
    (folder / "moved.txt").rename(folder / "new" / "place.txt")
    (folder / "run.sh").chmod(0o755)
    (folder / "link").symlink_to("edit.py")


@posix
def test_every_kind_of_change_is_a_patch_and_can_be_reverted(project):
    project.fill(BEFORE)
    before = project.tree()
    with project.turn("tool", "-m", "all kinds"):
        change_everything(project)
    after, turn = project.tree(), project.last()
    assert (turn["author"], turn["message"], turn["person"]) == ("tool", "all kinds", "ann")
    assert turn["files"] == sorted({*before, *after}, key=lambda path: path.split("/"))
    patch = project.bytes("diff", "--turn", turn["turn"][:6])
    assert b"rename from moved.txt" in patch and b"rename to other half" in patch
    project.revert()
    assert project.tree() == before and not (project.folder / "new").exists()
    project.run("git", "apply", stdin=patch)
    assert project.tree() == after
    project.revert(turn["turn"])
    assert project.tree() == before
    project.revert()
    assert project.tree() == after


def test_real_tools_one_after_the_other(project, tools):
    tools("ruff", "sed", "git")
    project.write("a.py", "import os\nx = {  'a':1}\n\n\ndef f(rows):\n    return 0\n")
    patch = b'--- a/a.py\n+++ b/a.py\n@@ -1,2 +1,3 @@\n+# Sums.\n x = {"a": 1}\n \n'
    for name, *command in [
        ("format", "ruff", "format", "a.py"),
        ("sed", "sed", "-i", "s/return 0/return sum(rows)/", "a.py"),
        ("fix", "ruff", "check", "--select", "F401,I001", "--fix", "a.py"),
    ]:
        with project.turn(name):
            project.run(*command)
    project.write("a.py", project.read("a.py").lstrip())
    with project.turn("apply"):
        project.run("git", "apply", stdin=patch)
    assert [each["files"] for each in project.json("log")] == [["a.py"]] * 4
    project("revert", "--by", "sed", "--yes")
    assert project.read("a.py") == '# Sums.\nx = {"a": 1}\n\n\ndef f(rows):\n    return 0\n'
    project("revert", "--by", "format", "--yes")
    assert project.read("a.py") == "# Sums.\nx = {  'a':1}\n\n\ndef f(rows):\n    return 0\n"
    assert not project.json("blame", "a.py")[0]["author"].startswith("(")


def test_changes_between_turns_and_outside_a_claim_are_nobodys(project):
    project.fill({"a": "1\n", "b/b": "1\n", "c": "1\n"})
    with project.turn("idle"):
        pass
    assert "no file changed" in project.said and project.json("log") == []
    project.fill({"c": "2\n", "early": "x"})
    with project.turn("one", "--path", "a"), project.turn("two", "--path", "b"):
        project.fill({"a": "3\n", "b/b": "3\n", "b/new": "3\n", "c": "3\n"})
    found = {each["author"]: each["files"] for each in project.json("log")}
    assert found == {"one": ["a"], "two": ["b/b", "b/new"]}
    assert [each["files"] for each in project.json("log", "b")] == [["b", "new"]]


def test_a_name_that_begins_again_closes_its_turn(project):
    project("turn", "begin", "--as", "agent", "-m", "first")
    project.write("a", "1\n")
    assert project.last()["open"]
    project.write("a", "1\n2\n")
    with project.turn("agent", "-m", "second"):
        project.write("b", "1\n")
    found = [(t["message"], t["files"], t["added"], t["open"]) for t in project.json("log")]
    assert found == [("second", ["b"], 1, False), ("first", ["a"], 2, False)]
    assert "no open turn" in project.refusal("turn", "end", "--as", "agent")


@pytest.mark.parametrize("repository", [False, True])
def test_ignored_and_secret_files_are_never_stored(project, home, repository):
    key = "-----BEGIN RSA PRIVATE KEY-----\n"
    project.fill({".gitignore": "build/\n*.out\nlater\n", "a": "1\n", "later": "was ignored\n"})
    if repository:
        project.commit()
    private = ["build/x", "a.out", ".env", "key", "node_modules/m", "sub/.a.swp"]
    with project.turn("tool"):
        project.fill({name: key if name == "key" else "hidden" for name in private})
        project.fill({"a": "2\n", "sub/.gitignore": "*\n", "sub/inner": "hidden"})
    assert project.last()["files"] == ["a"]
    assert b"hidden" not in all_bytes(home) and b"PRIVATE" not in all_bytes(home)
    with project.turn("tool"):
        project.write(".gitignore", "build/\n*.out\na\n")
    assert project.last()["files"] == [".gitignore"]
    project.revert()
    assert (project.read("later"), project.read("a")) == ("was ignored\n", "2\n")


def test_limits(project, monkeypatch):
    monkeypatch.setattr(files, "MOST_FILE_BYTES", 100)
    monkeypatch.setattr(survey, "MOST_FILES", 3)
    project.fill({"big": "x" * 200, "untouched": "y" * 200})
    with project.turn("tool"):
        project.fill({"big": "x" * 201, "a": "1\n"})
    assert "big is too large to record" in project.said
    assert (project.last()["files"], project.last()["unrecorded"]) == (["a"], ["big"])
    with project.turn("tool"):
        project.write("b", "")
    assert "too large" in project.said and "too large" in project("log", "-n", 1)
    assert "up to 3 files" in project.refusal("run", "--as", "tool", "--", "touch", "ran")
    monkeypatch.setenv("HOME", str(project.folder))
    monkeypatch.setenv("USERPROFILE", str(project.folder))
    assert "all of your files" in project.refusal("run", "--as", "tool", "--", "touch", "ran")
    assert "ran" not in project.tree()


def test_a_turn_stores_its_change_and_not_its_file(project, home):
    def stored():
        return sum(path.stat().st_size for path in (home / "history").iterdir())

    rng = random.Random(0)
    lines = [rng.randbytes(20).hex() + "\n" for _ in range(2500)]
    project.write("a.txt", "".join(lines))
    for number in range(11):
        with project.turn("tool"):
            lines[rng.randrange(len(lines))] = f"turn {number}\n"
            project.write("a.txt", "".join(lines))
        size = size if number else stored()  # noqa: F821
    assert stored() - size < len("".join(lines)) / 4


def test_unknown_turns_and_authors_get_the_near_ones_and_names_stay_text(project):
    with project.turn("code\x1b[2Jmod", "-m", "one\n--- a/x\x1b]0;t\x07"):
        project.write("a\x1b[1m", "\x1b[5m\n")
    turn = project.last()["turn"]
    assert turn in project.refusal("diff", "--turn", turn[:-1] + "z")
    assert "mod'" in project.refusal("revert", "--by", "codemod")
    shown = project.said + project("log") + project("revert", "--turn", turn, "--dry-run")
    assert "\x1b" not in shown + project("blame", "a\x1b[1m") and "\n---" not in shown


@posix
def test_a_pager_and_colour_only_on_a_terminal(project, monkeypatch):
    with project.turn("tool"):
        project.write("a", "1\n")
    monkeypatch.setenv("PAGER", "sed s/^/paged:/")
    assert "paged:" not in project("log") and "\x1b" not in project("log")
    assert Terminal(project.folder).screen("log").startswith("paged:\x1b[33m")


@posix
def test_run_keeps_the_commands_streams_and_status(project):
    script = 'read line; echo "$line" | tee a; echo own >&2; exit 7'
    done = project.run(*RUN, "sh", "-c", script, stdin=b"-m x\n", fails=True)
    assert (done.returncode, done.stdout) == (7, b"-m x\n") and done.stderr.startswith(b"own\n")
    assert project.last()["files"] == ["a"]
    assert project.run(*RUN, "no-such-tool", fails=True).returncode == 127


@posix
def test_run_starts_what_a_shell_would(project, monkeypatch):
    project.write("tools/rewrite", 'echo "$1" > a\n')
    refused = project.run(*RUN, "tools/rewrite", fails=True)
    assert refused.returncode == 126 and b"not an executable file" in refused.stderr
    (project.folder / "tools/rewrite").chmod(0o755)
    monkeypatch.setenv("PATH", f"tools:{os.environ['PATH']}")
    project.run(*RUN, "rewrite", "two words")
    assert (project.folder / "a").read_text() == "two words\n"
    assert project.last()["files"] == ["a"]


@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGKILL"])
def test_a_turn_that_a_signal_ends_keeps_what_it_did(project, name):
    command = *RUN, "sh", "-c", "echo 1 > a; echo ready; exec cat"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    # Tests that run in the background inherit an ignored SIGINT, which `run` would pass on.
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        process.stdout.readline()
        process.send_signal(number := getattr(signal, name))
        assert process.wait() == -number
    assert (project.last()["files"], project.last()["open"]) == (["a"], False)


@posix
def test_an_interactive_command_keeps_its_terminal_and_gets_one_ctrl_c(project):
    import pty

    script = (
        "import os, signal\n"
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])\n"
        "print('tty', os.isatty(0), os.isatty(1), flush=True)\n"
        "print('from', signal.sigwait([signal.SIGINT]), flush=True)\n"
        "open('a', 'w').write(input() + str(signal.sigpending()))\n"
    )
    ours, theirs = pty.openpty()
    command = *RUN, sys.executable, "-c", script
    with subprocess.Popen(command, preexec_fn=lambda: os.login_tty(theirs)) as process:
        shown = b""
        for awaited, keys in ((b"tty True True", b"\3"), (b"from", b"typed\n")):
            while awaited not in shown:
                shown += os.read(ours, 1000)
            os.write(ours, keys)
        assert process.wait() == 0
    os.close(ours)
    os.close(theirs)
    assert (project.read("a"), project.last()["files"]) == ("typedset()", ["a"])


def test_every_recorded_file_has_a_log_and_a_text(project):
    project.fill({"untouched": "same\n", "gone": "bye\n", "pic": b"\0a"})
    with project.turn("tool"):
        project.fill({"gone": None, "pic": b"\0b"})
    assert project("blame", "untouched").endswith(" 1 | same\n")
    assert project("show", "gone") == "bye\n"
    assert [(each["author"], each["files"]) for each in project.json("log", "pic")] == [
        ("tool", ["pic"])
    ]
