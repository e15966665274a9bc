import pytest

from cf_lsp.config.checkers import Linter
from cf_lsp.config.settings import Config, load_config
from cf_lsp.relay.address import Address

FILE = """\
name = "Zoë"
relay = "127.0.0.1:7878"
listen = "[::1]:9"

[[linters]]
name = "one"
command = ["lint", "{file}"]
"""
CUSTOM = b"[[linters]]\nname = 'a'\ncommand = ['a', '{file}']\n"


def load(tmp_path, data, options=None):
    file = tmp_path / "config.toml"
    file.write_bytes(data)
    return load_config(file, options)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_editors_save_it(tmp_path, encoding, newline):
    linters = {"one": Linter("one", ["lint", "{file}"])}
    expected = Config("Zoë", "ws://127.0.0.1:7878", "", Address("::1", 9), linters)
    assert load(tmp_path, FILE.replace("\n", newline).encode(encoding)) == (expected, [])


def test_the_editors_options_go_on_top_and_linters_merge_by_name(tmp_path):
    linters = [{"name": "two", "command": ["b"]}, {"name": "one", "command": ["a"]}]
    found, _ = load(tmp_path, FILE.encode(), {"name": "Ann", "linters": linters})
    assert (found.name, found.relay) == ("Ann", "ws://127.0.0.1:7878")
    assert [each.command for each in found.checkers.values()] == [["a"], ["b"]]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (FILE.encode("cp1252"), "line 1 is not UTF-8"),
        ('name = "A"'.encode("utf-16-le"), "UTF-16"),
        (b"name = ", "Invalid value"),
        (b"a = " + b"[" * 5000, "recursion"),
        (b"#" * (2 << 20), "larger than 1 MiB"),
        (b"name = 3", "name: expected a string"),
        (b"listen = '7878'", "listen: an address looks like"),
        (b"linters = 'ruff'", "linters: expected a list"),
        (b"[[linters]]\nname = 'a'\ncommand = 'a b'", "linters[0]: command: expected a list"),
        (b"[[linters]]\nname = 'a'\ncommand = ['a']\ntimeout = nan", "timeout: expected"),
        (b"[[linters]]\nname = 'a'\ncommand = ['a']\nfile = ['a']", "unknown key; try files"),
        (b"[linters]\nname = 'a'", "[[linters]]"),
        (b"[[linters]]\nname = 'mypy'", 'command: missing; or say preset = "mypy"'),
        (b"[[linters]]\npreset = 'mpy'", "linters[0]: preset: expected one of 'ruff', 'mypy'"),
        (b"[[linters]]\npreset = 'mypy'\nformat = 'gnu'", "format: the preset decides"),
        (b"[[linters]]\npreset = 'cargo'\non = 'change'", "on: a linter that reads saved"),
        (CUSTOM + b"format = 'regex'", "pattern: it goes together"),
        (CUSTOM + b"format = 'regex'\npattern = '(a'", "pattern: missing )"),
        (CUSTOM + b"format = 'regex'\npattern = '(?P<line>1)'", "lacks the group (?P<message>"),
        (CUSTOM + b"format = 'regex'\npattern = '(?P<col>1)'", "the group col is none of"),
        (CUSTOM + b"reads = 'project'", "command: a linter that reads the project has no {file}"),
        (CUSTOM.replace(b"{file}", b"{copy}") + b"reads = 'file'", "command: {copy} is the buffer"),
        (CUSTOM + b"format = 'sarif'\nfirst_column = 0", "first_column: in sarif"),
        (CUSTOM + b"columns = ['bytes']", "columns: expected one of"),
        (b"[[servers]]\nname = 'a'", "servers[0]: command: missing"),
        (b"[[servers]]\nsettings = {a = 2026-01-01}", "settings: expected a table that JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_and_the_rest_still_counts(tmp_path, data, cause):
    found, [problem] = load(tmp_path, data, {"name": "Ann"})
    assert problem.startswith(str(tmp_path / "config.toml")) and cause in problem
    assert found.name == "Ann"
