import pytest

from cf_lsp.relay.address import Address
from cf_lsp.workspace import config

FILE = """\
name = "Zoë"
relay = "127.0.0.1:7878"
listen = "[::1]:9"

[[linters]]
name = "one"
command = ["lint", "{file}"]
"""


def load(tmp_path, data, options=None):
    file = tmp_path / "config.toml"
    file.write_bytes(data)
    return config.load(file, options)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_editors_save_it(tmp_path, encoding, newline):
    linters = [config.Linter("one", ["lint", "{file}"])]
    expected = config.Config("Zoë", "ws://127.0.0.1:7878", Address("::1", 9), linters)
    assert load(tmp_path, FILE.replace("\n", newline).encode(encoding)) == (expected, [])


def test_the_editors_options_go_on_top_and_linters_merge_by_name(tmp_path):
    linters = [{"name": "two", "command": ["b"]}, {"name": "one", "command": ["a"]}]
    found, _ = load(tmp_path, FILE.encode(), {"name": "Ann", "linters": linters})
    assert (found.name, found.relay) == ("Ann", "ws://127.0.0.1:7878")
    assert [each.command for each in found.linters] == [["a"], ["b"]]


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
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named_and_the_rest_still_counts(tmp_path, data, cause):
    found, [problem] = load(tmp_path, data, {"name": "Ann"})
    assert problem.startswith(str(tmp_path / "config.toml")) and cause in problem
    assert found.name == "Ann"
