"""What gcc, clang, tsc and the Rust compiler print."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cf_lsp.checks.formats.lines import continued
from cf_lsp.checks.result import CR_TOO, JAVASCRIPT, Region, Result, Ruler, Suggestion, remark

_CC = re.compile(
    r"(\S.*?):(\d{1,9})(?::(\d{1,9}))?: (fatal error|error|warning|note): (.*?)(?: \[(-W[^]]+)])?"
)
_INCLUDED = re.compile(r"(?:In file included| +) from <stdin>:(\d{1,9})[:,]")
_FIX_IT = re.compile(r'fix-it:"(.*)":\{(\d{1,9}):(\d{1,9})-(\d{1,9}):(\d{1,9})}:"(.*)"')
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_TSC = re.compile(r"(\S.*?)(?:\((\d+),(\d+)\):|:(\d+):(\d+) -) (error|warning) (TS\d+): (.*)")
_RUSTC = re.compile(
    r"^(?:(error|warning)(?:\[(\w+)])?:|([A-Z]+\d+)(?: \[\*])?|[a-z-]+:) (.*)\n"
    r" *--> (.+):(\d{1,9}):(\d{1,9})$",
    re.MULTILINE,
)
_BYTES = Ruler("bytes", CR_TOO)


def cc(text: str) -> Iterator[Result]:
    """Read gcc's or clang's messages. An error in a header also shows at its `#include`."""
    results: list[Result] = []
    includer = None
    for line in text.split("\n"):
        if found := _INCLUDED.fullmatch(line):
            includer = found[1]
        elif (found := _FIX_IT.fullmatch(line)) and results:
            if _unescaped(found[1]) == results[-1].path:
                edit = _BYTES.region(*found.groups()[1:5]), _unescaped(found[6])
                results[-1] = _with_edit(results[-1], edit)
        elif (found := _CC.fullmatch(line)) and "#pragma once in main file" not in line:
            path, number, column, severity, message, code = found.groups()
            if includer and path != "<stdin>" and "error" in severity:
                said = remark(severity, f"In {path}:{number}: {message}")
                results.append(Result("<stdin>", _BYTES.region(includer), said))
                includer = None
            region = _BYTES.region(number, column)
            results.append(Result(path, region, remark(severity, message, code)))
    yield from results


def _with_edit(result: Result, edit: tuple[Region, str]) -> Result:
    if result.suggestions:
        result.suggestions[0].edits.append(edit)
        return result
    return result._replace(suggestions=(Suggestion(f"Fix: {result.remark.message}", [edit], True),))


def _unescaped(text: str) -> str:
    def byte(found: re.Match[bytes]) -> bytes:
        code = found[1]
        return bytes([int(code, 8)]) if code[1:] else {b"n": b"\n", b"t": b"\t"}.get(code, code)

    return _ESCAPE.sub(byte, text.encode()).decode(errors="replace")


def tsc(text: str) -> Iterator[Result]:
    results: list[Result] = []
    going_on = False
    for line in text.split("\n"):
        if found := _TSC.fullmatch(line):
            path, *position, severity, code, message = found.groups()
            region = Ruler("utf-16", JAVASCRIPT).region(*filter(None, position))
            results.append(Result(path, region, remark(severity, message, code)))
        elif going_on and line.startswith("  "):
            results[-1] = continued(results[-1], line[2:])
        going_on = bool(found) or (going_on and line.startswith("  "))
    yield from results


def rustc(text: str) -> Iterator[Result]:
    """Read the form for people, with an arrow to the place. ruff prints it too."""
    for severity, code, rule, message, path, line, column in _RUSTC.findall(text):
        said = remark(severity, message, code or rule)
        yield Result(path, Ruler().region(line, column), said, tool="rustc" if severity else "ruff")


def cargo(text: str) -> Iterator[Result]:
    """Read cargo's JSON. A build that failed with no message has checked nothing."""
    # Build scripts and macros can print lines of their own.
    records = [json.loads(line) for line in text.split("\n") if line.startswith('{"')]
    results = list(_compiler_messages(records))
    failed = any(each.get("success") is False for each in records)
    if failed and not results:
        raise ValueError("the build failed before anything was checked")
    yield from results


def _compiler_messages(records: list[dict[str, Any]]) -> Iterator[Result]:
    for record in records:
        said = record["message"] if record.get("reason") == "compiler-message" else {"spans": []}
        for span in (each for each in said["spans"] if each["is_primary"]):
            lines = [said["message"], span["label"]]
            lines += [f"{c['level']}: {c['message']}" for c in said["children"] if not c["spans"]]
            while span["expansion"]:
                span = span["expansion"]["span"]
            code = said["code"] and said["code"]["code"]
            about = remark(said["level"], "\n".join(filter(None, lines)), code)
            fixes = (fix for child in said["children"] for fix in _helps(child, span["file_name"]))
            yield Result(span["file_name"], _span(span), about, tuple(fixes))


def _helps(child: dict[str, Any], file: str) -> Iterator[Suggestion]:
    spans = [each for each in child["spans"] if each["suggested_replacement"] is not None]
    edits = [(_span(each), str(each["suggested_replacement"])) for each in spans]
    sure = {each["suggestion_applicability"] for each in spans}
    if {each["file_name"] for each in spans} == {file} and "HasPlaceholders" not in sure:
        # Several texts for one place are alternatives.
        apart = len({region for region, _ in edits}) < len(edits)
        for group in [[edit] for edit in edits] if apart else [edits]:
            title = f"{child['message']}: {group[0][1]}".removesuffix(": ")
            yield Suggestion(title, group, sure == {"MachineApplicable"})


def _span(span: dict[str, Any]) -> Region:
    keys = ("line_start", "column_start", "line_end", "column_end")
    return Ruler().region(*(span[key] for key in keys))
