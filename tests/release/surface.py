"""A script that prints, as JSON, what the `cf_lsp` in a given folder offers its users.

Usage: surface.py FOLDER PART...
"""

import inspect
import json
import sys
from pathlib import Path

import click

_VALUES = [
    *("ws://127.0.0.1:1", "127.0.0.1:0", "word", ["word"], 1, False, {"key": "value"}),
    r"(?P<line>\d+):(?P<message>.*)",
]


def commands():
    """For each command, its options by each spelling, and its arguments by their place."""
    from cf_lsp.cli import main

    found, pending = {}, [("cf-lsp", main)]
    for name, command in pending:
        context, found[name] = click.Context(command), {}
        arguments = [each for each in command.params if isinstance(each, click.Argument)]
        for each in command.params:
            names = [f"#{arguments.index(each)}"] if each in arguments else each.opts
            described = {
                "required": each.required,
                "flag": getattr(each, "is_flag", False),
                "many": each.multiple or each.nargs == -1,
                "choices": [str(choice) for choice in getattr(each.type, "choices", ())],
                "variable": each.envvar,
            }
            found[name] |= dict.fromkeys([*names, *each.secondary_opts], described)
        if isinstance(command, click.Group):
            below = command.list_commands(context)
            pending += [(f"{name} {each}", command.get_command(context, each)) for each in below]
    return found


def library():
    """For each exported class and public member, its parameters, if it is a function."""
    from cf_lsp import chronofold

    found = {}
    for name in chronofold.__all__:
        exported = getattr(chronofold, name)
        found[name] = []
        for member in dir(exported):
            value = getattr(exported, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                if not member.startswith("_") or member.endswith("__"):
                    found[f"{name}.{member}"] = _parameters(value)
            elif not member.startswith("_"):
                found[f"{name}.{member}"] = []
    return found


def _parameters(function):
    return [
        {
            "name": each.name,
            "positional": each.kind <= each.POSITIONAL_OR_KEYWORD,
            "required": each.default is each.empty
            and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def settings():
    """Options that use every key and every choice. This reads the release's own modules."""
    from cf_lsp.workspace import checker_tables, config

    def first_accepted(examples):
        return next(each for each in examples if not config.load(Path("absent"), each)[1])

    options = {}
    for key in config._SETTINGS:
        options |= first_accepted({key: value} for value in _VALUES)
    companions = [{}, {"format": "regex"}, {"pattern": _VALUES[-1]}]
    for kind, keys in ("linters", checker_tables._LINTER), ("servers", checker_tables._SERVER):
        options[kind] = []
        for key, check in keys.items():
            choices = inspect.getclosurevars(check).nonlocals.get("choices")
            for values in [[each] for each in choices] if choices else [_VALUES]:
                table = {"name": f"{kind}{len(options[kind])}", "command": ["x"], "enabled": False}
                options[kind] += first_accepted(
                    {kind: [table | more | {key: value}]} for value in values for more in companions
                )[kind]
    return options


if __name__ == "__main__":
    folder, *parts = sys.argv[1:]
    sys.path.insert(0, folder)
    printed = {part: globals()[part]() for part in parts}
    loaded = [module for name, module in sys.modules.items() if name.startswith("cf_lsp")]
    assert loaded and all(Path(each.__file__).is_relative_to(folder) for each in loaded)
    print(json.dumps(printed))
