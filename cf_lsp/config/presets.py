"""How the usual tools are run. `checks/formats` knows what they print."""

from typing import Any

from cf_lsp.config.checkers import Linter

AUTOMATIC = ("ruff", "shellcheck")
"""They run when they are installed, since no project can make them execute its code."""

_PYTHON: dict[str, Any] = {"files": ["*.py", "*.pyi"], "interpreters": r"python[\d.]*"}
_C: dict[str, Any] = {
    "files": ["*.c", "*.h", "*.cc", "*.cpp", "*.cxx", "*.hh", "*.hpp", "*.hxx"],
    "format": "cc",
    "follows_imports": True,
}
# A copy in an empty folder: for standard input, headers in the working folder would come first.
_SYNTAX_ONLY = "-fsyntax-only -fdiagnostics-parseable-fixits -iquote {folder} -x {language} {copy}"
_SCRIPTS = ("js", "mjs", "cjs", "ts", "mts", "cts")
_FLAKE8_LINE = "%(path)s:%(row)d:%(col)d:%(code)s:%(text)s"


def _preset(name: str, command: str, arguments: str, **rest: Any) -> tuple[str, Linter]:
    rest = {"format": name, "arguments": tuple(arguments.split()), **rest}
    return name, Linter(name, command.split(), preset=name, **rest)


PRESETS = dict(
    [
        _preset(
            "ruff",
            "ruff check",
            "--no-fix --no-fix-only --no-cache --force-exclude --output-format=json"
            " --stdin-filename={file} -",
            **_PYTHON,
        ),
        _preset(
            "mypy",
            "mypy",
            "--show-column-numbers --show-error-end --no-pretty --no-error-summary"
            " --hide-error-context --no-color-output --shadow-file {file} {copy} {file}",
            # The native parser gives columns that cannot be mapped back, after non-ASCII text.
            newer_flag="--no-native-parser",
            follows_imports=True,
            timeout=300,
            **_PYTHON,
        ),
        _preset(
            "flake8",
            "flake8",
            f"--color=never --format={_FLAKE8_LINE} --stdin-display-name={{file}} -",
            **_PYTHON,
        ),
        _preset(
            "pylint",
            "pylint",
            "--output-format=json --from-stdin {file}",
            follows_imports=True,
            timeout=300,
            **_PYTHON,
        ),
        _preset(
            "shellcheck",
            "shellcheck",
            "--format=json1 {shell} -",
            files=["*.sh", "*.bash", "*.dash", "*.ksh", "*.bats"],
            interpreters="(?:ba|da|k)?sh",
            markers=(".shellcheckrc", "shellcheckrc"),
        ),
        _preset(
            "eslint",
            "eslint",
            "--format=json --stdin --stdin-filename={file}",
            files=[f"*.{each}" for each in (*_SCRIPTS, "jsx", "tsx")],
            markers=tuple(f"eslint.config.{each}" for each in _SCRIPTS),
            timeout=120,
        ),
        _preset(
            "tsc",
            "tsc",
            "--noEmit --pretty false",
            files=["*.ts", "*.tsx", "*.mts", "*.cts", "tsconfig.json"],
            markers=("tsconfig.json",),
            reads="project",
            on="save",
            timeout=600,
        ),
        _preset(
            "gcc", "gcc -Wall", _SYNTAX_ONLY, newer_flag="-fdiagnostics-column-unit=byte", **_C
        ),
        _preset("clang", "clang -Wall", _SYNTAX_ONLY, **_C),
        _preset(
            "cargo",
            "cargo check",
            "--workspace --quiet --message-format=json",
            files=["*.rs", "Cargo.toml"],
            markers=("Cargo.toml",),
            reads="project",
            on="save",
            timeout=1800,
        ),
    ]
)
