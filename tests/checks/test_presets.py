"""Each preset against its real tool, behind a real server, after tabs, accents and emoji."""

import pytest

from tests.lsp_client import until
from tests.model_editor import NEOVIM, VS_CODE_CRLF

PYTHON = (
    'import os\n\n\ndef f() -> int:\n\tx = "é😀\u2028"; y=nope\n\f\n\treturn len(x) + y + "😀"\n'
)
C = '#include "h.h"\nstruct s { int color; } c;\nint f() {\n\treturn sizeof "é😀" + c.colour;\n}\n'
SUPPORT = {
    "h.h": "int g();\n",
    "eslint.config.mjs": 'export default [{rules: {"no-undef": 2, "prefer-const": 1}}];',
    "tsconfig.json": "{}",
    "Cargo.toml": '[package]\nname = "a"\nversion = "0.1.0"\n[[bin]]\nname = "a"\npath = "a.rs"\n',
}
CASES = {
    "ruff": ("a.py", PYTHON, {"F821": "nope", "F401": "os"}, ("unused import", "import os\n", "")),
    "mypy": ("a.py", PYTHON, {"name-defined": "nope"}, None),
    "flake8": ("a.py", PYTHON, {"F821": "nope", "E225": "=", "E702": ";"}, None),
    "pylint": ("a.py", PYTHON, {"undefined-variable": "nope", "unused-import": "import os"}, None),
    "shellcheck": (
        "a.sh",
        '#!/bin/sh\n\techo "é😀"\t$nope\n',
        {"SC2154": "$nope"},
        ("Double quote", "$nope", '"$nope"'),
    ),
    "eslint": (
        "a.js",
        '/* 😀\u2028 */\n\t"é😀"; let a = 1; nope(a);\n',
        {"no-undef": "nope", "prefer-const": "a"},
        ("never reassigned", "let a", "const a"),
    ),
    "tsc": ("a.ts", '/* \u2028 */\n\tconst a = "é😀😀😀" + b + 1;\n', {"TS2304": "b"}, None),
    "gcc": ("a.c", C, "colour", ("no member", "c.colour", "c.color")),
    "clang": ("a.c", C, "colour", ("no member", "c.colour", "c.color")),
    "cargo": (
        "a.rs",
        'fn main() {\n\tlet _s = "é😀"; let unused = 1;\n}\n',
        {"unused_variables": "unused"},
        ("underscore", "let unused", "let _unused"),
    ),
}


@pytest.mark.parametrize("habits", [VS_CODE_CRLF, NEOVIM], ids=lambda each: each.name)
@pytest.mark.parametrize("preset", CASES)
async def test_results_and_fixes_land_on_their_text(editor, shell, tools, preset, habits):
    tools(preset)
    name, text, expected, fix = CASES[preset]
    for support, content in SUPPORT.items():
        shell.write(support, content)
    shell.write(name, text.replace("\n", "\r\n") if habits is VS_CODE_CRLF else text)
    linters = [{"preset": preset, "on": "save"}]
    linters += [{"name": "ruff", "enabled": False}] * (preset != "ruff")
    client = await editor(habits, root=shell.folder, linters=linters)
    tab = client.open(text, name)
    await until(lambda: tab.marked, lambda: client.messages, 90)
    count = len(tab.published)
    tab.type(0, 0, "😀 typed since\n\n")
    await until(lambda: len(tab.published) > count)
    if isinstance(expected, str):
        assert tab.marked[0] == expected
    else:
        assert tab.found.items() >= expected.items()
    assert {each["source"] for _, each in tab.published[-1]} == {preset}
    if fix:
        before = tab.text.replace("\r\n", "\n")
        await tab.fix(fix[0])
        assert tab.text.replace("\r\n", "\n") == before.replace(*fix[1:])
    assert not client.messages


@pytest.mark.parametrize("preset", ["ruff", "mypy", "flake8", "pylint"])
async def test_a_python_tool_reads_the_buffer_and_places_a_syntax_error(editor, tools, preset):
    tools(preset)
    linters = [{"name": "ruff", "enabled": False}, {"preset": preset}]
    client = await editor(linters=linters)
    tab = client.open('"""Clean."""\n', "never_saved.py")
    await tab.shows({})
    tab.type(len(tab.text), len(tab.text), 'X = ["😀😀😀😀", ) + later_words_here]\n')
    await until(lambda: tab.marked, lambda: client.messages, 90)
    _, first = tab.published[-1][0]
    assert abs(tab.offset(first["range"]["start"]) - tab.text.index(")")) <= 1
    assert not client.messages


async def test_only_ruff_and_shellcheck_run_unasked_and_they_change_no_file(editor, shell, tools):
    tools("ruff", "shellcheck", "mypy")
    shell.write("ruff.toml", "fix = true\nfix-only = true\n")
    files = {"a.py": "import os\n", "script": "#!/usr/bin/env bash\necho $a\n", "a.c": "nope\n"}
    for name, text in files.items():
        shell.write(name, text)
    client = await editor(root=shell.folder)
    python, script, c = map(client.visit, files)
    await python.shows({"F401": "os"})
    await script.shows({"SC2154": "$a"}, among=True)
    assert not c.published
    assert {p.name: p.read_text() for p in shell.folder.iterdir() if p.name != "ruff.toml"} == files


@pytest.mark.parametrize("preset", ["gcc", "clang"])
async def test_an_error_in_a_header_shows_at_its_include(editor, shell, tools, preset):
    tools(preset)
    shell.write("src/h.hpp", "int g() { return nope; }\n")
    client = await editor(root=shell.folder, linters=[{"preset": preset}])
    tab = client.open('// first\n#include "h.hpp"\nnamespace a {}\n', "src/a.cpp")
    await until(lambda: tab.marked, lambda: client.messages)
    assert tab.marked == ['#include "h.hpp"']
    assert "nope" in next(iter(tab.found))


async def test_cargo_reports_on_closed_files_of_a_workspace(editor, shell, tools):
    tools("cargo")
    shell.write("Cargo.toml", '[workspace]\nmembers = ["one"]\n')
    shell.write("one/Cargo.toml", '[package]\nname = "one"\nversion = "0.1.0"\n')
    shell.write("one/src/main.rs", "mod other;\nfn main() { other::f() }\n")
    shell.write("one/src/other.rs", 'pub fn f() {\n\tprintln!("é😀 {}", nope);\n}\n')
    client = await editor(root=shell.folder, linters=[{"preset": "cargo"}])
    client.visit("one/src/main.rs")
    await until(lambda: client.in_closed("one/src/other.rs") == ["nope"], client.messages, 90)


async def test_a_release_that_refuses_the_newer_flag_runs_without_it(editor, shell, tools):
    tools("clang")
    linters = [{"preset": "gcc", "command": ["clang"]}]
    tab = (await editor(linters=linters)).open('char *s = "😀"; int a = nope;\n', "a.c")
    await until(lambda: tab.marked == ["nope"], lambda: tab.client.messages)


async def test_cargo_keeps_a_root_package_and_a_member_apart(editor, shell, tools):
    tools("cargo")
    package = '[package]\nname = "{}"\nversion = "0.1.0"\nedition = "2021"\n'
    shell.write("Cargo.toml", package.format("top") + '[workspace]\nmembers = ["cli"]\n')
    shell.write("cli/Cargo.toml", package.format("cli") + '[dependencies]\ntop.path = ".."\n')
    shell.write("src/lib.rs", "pub fn f() -> u8 { let mut a = 1; a }\n")
    shell.write("cli/src/lib.rs", "pub fn g() -> u8 { let sum = top::f(); sum }\n")
    client = await editor(root=shell.folder, linters=[{"preset": "cargo"}])
    member = client.visit("cli/src/lib.rs")
    await until(lambda: client.in_closed("src/lib.rs") == ["mut a"], client.messages, 90)
    assert not member.marked
    member.close()
    top = client.visit("src/lib.rs")
    await until(lambda: top.marked)
    top.replace("1;", "1; a += 1;")
    top.save()
    await top.shows({})


async def test_mypy_sees_an_unsaved_edit_of_the_same_length(editor, shell, tools):
    tools("mypy")
    shell.write("a.py", 'x: int = "a"\ny: int = 123\n')
    tab = (await editor(root=shell.folder, linters=[{"preset": "mypy"}])).visit("a.py")
    await tab.shows({"assignment": '"a"'})
    for old, new, name in (('"a"', "456", '"b"'), ('"b"', "789", '"c"')):
        tab.replace("123" if "123" in tab.text else "456", name)
        tab.replace(old, new)
        await tab.shows({"assignment": name})


@pytest.mark.parametrize("preset", ["gcc", "clang"])
async def test_c_takes_the_header_beside_it_and_skips_what_line_directives_rename(
    editor, shell, tools, preset
):
    tools(preset)
    shell.write("config.h", "")
    shell.write("sub/config.h", "#define SIZE 1\n")
    client = await editor(root=shell.folder, linters=[{"preset": preset}])
    text = '#pragma once\n#include "config.h"\nint a = SIZE + own;\n#line 1 "gram.y"\nint b = no;\n'
    tab = client.open(text, "sub/é.h")
    assert await until(lambda: tab.marked, lambda: client.messages) == ["own"]


async def test_a_bom_in_the_buffer_shifts_nothing(editor, tools):
    tools("ruff")
    linters = [{"preset": "ruff", "command": ["ruff", "check", "--select=F541"]}]
    tab = (await editor(linters=linters)).open('\ufeffx = f"é😀"\n', "a.py")
    await tab.shows({"F541": 'f"é😀"'})
    await tab.fix("")
    assert tab.text == '\ufeffx = "é😀"\n'
