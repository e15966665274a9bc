"""Damaged reports, and damaged messages of a wrapped server, give results or one clear error."""

import copy
import json
import os
import random
from contextlib import suppress
from pathlib import Path

import pytest

from cf_lsp.checks import file_names, report_file
from cf_lsp.checks.capabilities import Capabilities
from cf_lsp.checks.formats import MISSHAPEN, lsp
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.reading import report_on
from cf_lsp.document import anchored_json
from cf_lsp.system.disk import Saved
from tests.checks.test_formats import TEXT, result, sarif
from tests.checks.test_sarif import IN_PACK, TOOL, notifying, overriding

ROUNDS = int(os.environ.get("CF_LSP_FUZZ_ROUNDS", 300))
ODD = [None, True, -1, 0, 3, 10**30, 1.5, float("nan"), float("inf"), [], [[]], [None], {}, {"": 1}]
ODD += ["", "x", "\ud800", "\0", "{0}{{[a](1)", "file://", "../..", "]^\\", "{a,{b,c}}"]
REGION = {"startLine": 2, "startColumn": 6, "endLine": 2, "endColumn": 10}
PART = {"deletedRegion": REGION, "insertedContent": {"text": "new"}}
FIX = {"artifactChanges": [{"artifactLocation": {"index": 0}, "replacements": [PART]}]}
LOG = sarif(
    result(REGION, {"index": 0}, ruleId="R1", message={"id": "wide", "arguments": ["a", "b"]}),
    result(REGION, {"index": 0}, rule=IN_PACK, fixes=[{**FIX, "description": {"text": "[a](1)"}}]),
    result({"charOffset": 3, "charLength": 2}, suppressions=[{"status": "rejected"}], kind="open"),
    tool=TOOL,
    artifacts=[{"location": {"uri": "a.txt", "uriBaseId": "TOP"}}],
    originalUriBaseIds={"TOP": {"uri": "file:///ci/"}},
    invocations=[overriding(IN_PACK), *notifying("Execution", "error")["invocations"]],
    newlineSequences=["\r\n", "\n"],
    columnKind="utf16CodeUnits",
)
RANGE = {"start": {"line": 0, "character": 1}, "end": {"line": 1, "character": 2}}
DIAGNOSTIC = {"range": RANGE, "message": "m", "severity": 2, "code": 1, "tags": [1]}
EDIT = {"changes": {Path("a").resolve().as_uri(): [{"range": RANGE, "newText": "new"}]}}
SELECTOR = [{"language": "c", "scheme": "file", "pattern": "**/*.{c,h}"}]
LINES = "make: Entering directory '/ci'\na.txt:1:2-3: error: m\nmake: Leaving directory '/ci'\n"


def damaged(value, rng):
    """A copy with a few of its values replaced or removed."""

    def slots(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from slots(node[key])

    value = json.loads(json.dumps(value))
    for _ in range(rng.randint(1, 3)):
        if found := list(slots(value)):
            node, key = rng.choice(found)
            if rng.random() < 0.2:
                del node[key]
            else:
                node[key] = copy.deepcopy(rng.choice(ODD))
    return value


def placed(results):
    """Takes results the rest of their way, which no error may end."""
    file_names.among({each.path for each in results}, ["a.txt", "lib/a.txt"], ".")
    for each in results:
        file_names.means(each.path, Path("a.txt").resolve(), Path.cwd())
    anchored_json.dumps(report_on(Saved(TEXT), results).anchored)
    return bool(results)


@pytest.mark.parametrize("form", ["sarif", "gnu"])
def test_reports(form):
    rng, read = random.Random(form), 0
    for _ in range(ROUNDS):
        at, odd = rng.randrange(len(LINES)), str(rng.choice(ODD))
        text = json.dumps(damaged(LOG, rng)) if form == "sarif" else LINES[:at] + odd + LINES[at:]
        with suppress(CheckError):
            read += placed(report_file.parse(text, None, None).results)
    assert read > ROUNDS // 4


def test_a_wrapped_servers_messages():
    rng, read = random.Random(0), 0
    action = {"title": "t", "edit": EDIT, "diagnostics": [DIAGNOSTIC]}
    options = {"documentSelector": SELECTOR}
    registration = {"id": "1", "method": "textDocument/diagnostic", "registerOptions": options}
    for _ in range(ROUNDS):
        given = damaged([[DIAGNOSTIC], [action], {"registrations": [registration]}], rng)
        wants, results = Capabilities(), []
        with suppress(*MISSHAPEN):
            wants.register(given[2])
            results = lsp.results(list(given[0]), list(given[1]), Path("a").resolve(), "utf-8")
        wants.of("diagnostic", Path("a.c"), "c")
        read += placed(results)
    assert ROUNDS // 4 < read < ROUNDS
