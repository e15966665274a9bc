"""SARIF 2.1.0, clause by clause. Regions and base URIs are in test_formats.py too."""

import json
import sys

import pytest

from cf_lsp.checks import report_file
from cf_lsp.checks.process import CheckError
from cf_lsp.checks.result import FailedRunError
from cf_lsp.document.finding import Severity
from tests.checks.test_formats import fixed, read, result, sarif, under
from tests.lsp_client import until

ERROR, WARNING, NOTE, HINT = Severity
LINE = {"startLine": 3}
RULES = [
    {"id": "R0", "guid": "g0", "defaultConfiguration": {"level": "error"}},
    {"id": "R1", "messageStrings": {"plain": {"text": "use {{}}"}, "both": {"text": "rule"}}},
]
TOOL = {
    "driver": {
        "name": "scan",
        "rules": RULES,
        "globalMessageStrings": {"wide": {"text": "{1} and {0}"}, "both": {"text": "global"}},
    },
    "extensions": [
        {
            "name": "pack",
            "rules": [{"id": "R0", "defaultConfiguration": {"level": "note"}}],
            "globalMessageStrings": {"wide": {"text": "of the pack"}},
        }
    ],
}
IN_PACK = {"id": "R0", "index": 0, "toolComponent": {"index": 0}}


def results(*rows, **run):
    return read(sarif(*rows, **{"tool": TOOL, **run}), format="sarif")[1]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ({"id": "plain"}, "use {}"),
        ({"id": "both"}, "rule"),
        ({"id": "wide", "arguments": ["a", "{0}"]}, "{0} and a"),
        ({"id": "plain", "text": "own"}, "own"),
        ({"text": "use {{}}"}, "use {}"),
        ({"text": "{{{0}}} {7}", "arguments": ["x"]}, "{x} {7}"),
        ({"text": "quoted as it is: {'a': {'b': 1}}"}, "quoted as it is: {'a': {'b': 1}}"),
        ({"text": "from [this input](1)."}, "from this input."),
        ({"text": r"in [para\[0\]\\spans](1)"}, r"in para[0]\spans"),
        ({"text": "from {0}", "arguments": ["[here](1)"]}, "from here"),
        ({"text": "calls[2](0) fails"}, "calls[2](0) fails"),
        ({"text": "f[i](std::move(x))"}, "f[i](std::move(x))"),
        ({"text": "see [this](https://example.com/a)"}, "see this (https://example.com/a)"),
        ({"text": "as [another](sarif:/runs/0/results/4)"}, "as another"),
    ],
)
def test_messages(message, shown):
    [found] = results(result(LINE, ruleId="R1", message=message, relatedLocations=[{"id": 1}]))
    assert found.remark.message == shown


def test_a_message_is_looked_up_in_the_component_of_its_rule():
    [found] = results(result(LINE, rule=IN_PACK, message={"id": "wide"}))
    assert found.remark[1:3] == ("of the pack", "R0")


def test_ruff_does_not_double_its_braces(shell, tools):
    tools("ruff")
    shell.write("a.py", 'x: "{{a}} b" = 1\n')
    command = "ruff", "check", "--no-cache", "--select=F722", "--exit-zero", "--output-format"
    as_json, as_sarif = (shell.run(*command, form).stdout.decode() for form in ("json", "sarif"))
    [found] = read(as_sarif, format="sarif")[1]
    assert found.remark.message == json.loads(as_json)[0]["message"]
    quoting = result(LINE, message={"text": "`{{a}}`"})
    assert results(quoting, tool={"driver": {"name": "ruff"}})[0].remark.message == "`{{a}}`"


def overriding(descriptor, level="none"):
    override = {"descriptor": descriptor, "configuration": {"level": level}}
    return {"executionSuccessful": True, "ruleConfigurationOverrides": [override]}


@pytest.mark.parametrize(
    ("fields", "invocations", "severity"),
    [
        ({"ruleId": "R0"}, [], ERROR),
        ({"ruleId": "R0/md5"}, [], ERROR),
        ({"rule": {"index": 0}}, [], ERROR),
        ({"rule": {"guid": "g0"}}, [], ERROR),
        ({"ruleId": "R1"}, [], WARNING),
        ({"ruleId": "R0", "level": "note"}, [overriding({"id": "R0"})], NOTE),
        ({"rule": IN_PACK}, [], NOTE),
        ({"rule": {"id": "R0", "toolComponent": {"name": "pack"}}}, [], NOTE),
        ({"ruleId": "R0", "kind": "informational"}, [], NOTE),
        ({"ruleId": "R0", "kind": "review"}, [], NOTE),
        ({"ruleId": "R0", "kind": "open", "level": "none"}, [], HINT),
        ({"ruleId": "R0"}, [overriding({"index": 0})], HINT),
        ({"ruleId": "R0"}, [overriding({"index": 1})], ERROR),
        ({"ruleId": "R0"}, [overriding(IN_PACK)], ERROR),
        ({"ruleId": "undescribed"}, [overriding({"id": "undescribed"})], HINT),
        ({"ruleId": "R0"}, [overriding({"id": "R0"}), {}], ERROR),
        ({"ruleId": "R0", "provenance": {"invocationIndex": 1}}, [{}, overriding({"id": "R0"})], 4),
    ],
)
def test_levels(fields, invocations, severity):
    [found] = results(result(LINE, **fields), invocations=invocations)
    assert found.remark.severity == severity


@pytest.mark.parametrize(
    ("fields", "shown"),
    [
        ({"suppressions": []}, True),
        ({"suppressions": None}, True),
        ({"suppressions": [{"kind": "external", "status": "accepted"}]}, False),
        ({"suppressions": [{"status": "underReview"}]}, True),
        ({"suppressions": [{"kind": "inSource"}, {"status": "rejected"}]}, True),
        *(({"baselineState": each}, True) for each in ("new", "unchanged", "updated")),
        ({"baselineState": "absent"}, False),
        ({"kind": "notApplicable"}, False),
    ],
)
def test_suppressions_and_baseline_states(fields, shown):
    assert len(results(result(LINE, **fields))) == shown


def test_locations():
    first, other = (result(LINE, {"uri": name})["locations"][0] for name in ("a.c", "b.c"))
    rows = [
        result(LINE, locations=[{"logicalLocations": [{"name": "f"}]}, first, other, other]),
        result(LINE, locations=[], analysisTarget={"uri": "whole.c"}),
        result(LINE, {"index": 1}),
    ]
    packed = [{"location": {"uri": "a.zip"}}, {"location": {"uri": "/a.c"}, "parentIndex": 0}]
    *paths, nested = (each.path for each in results(*rows, artifacts=packed))
    assert paths == ["a.c", "b.c", "whole.c"]
    assert not nested.endswith("a.c")


def test_offsets_count_where_no_line_is_set():
    region = {"startLine": None, "charOffset": 12, "charLength": 4}
    assert under(sarif(result(region)), format="sarif") == ["word"]


@pytest.mark.parametrize(
    ("deleted", "ending"),
    [
        ({"startLine": 3, "startColumn": 7, "endColumn": 7}, "end\nlast\nX"),
        ({"startLine": 3, "endColumn": 7}, "end\nX"),
        ({"startLine": 3, "endColumn": 99}, "end\nX\n"),
        ({"startLine": 2, "startColumn": 11, "endLine": 3, "endColumn": 1}, " Xlast\n"),
        ({}, None),
    ],
)
def test_a_fix_may_count_the_line_end(deleted, ending):
    part = {"deletedRegion": deleted, "insertedContent": {"text": "X"}}
    fix = {"artifactChanges": [{"artifactLocation": {"uri": "a.txt"}, "replacements": [part]}]}
    texts = fixed(sarif(result(LINE, fixes=[fix])), format="sarif")
    assert [text[-len(ending) :] for text in texts] == ([ending] if ending else [])


def notifying(kind, level):
    note = {"level": level, "message": {"text": "rule R9 is unknown"}}
    return {"invocations": [{"executionSuccessful": True, f"tool{kind}Notifications": [note]}]}


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ({"invocations": [{"executionSuccessful": False}]}, "its run failed"),
        ({"results": None}, "no `results`"),
        (notifying("Execution", "error"), "may be missing.*R9 is unknown"),
        (notifying("Configuration", "error"), "R9 is unknown"),
        ({"externalPropertyFileReferences": {"results": [{}]}}, "external property files"),
    ],
)
def test_a_failed_run_says_why(run, cause):
    with pytest.raises(FailedRunError, match=cause):
        results(**run)


def test_a_warning_of_the_tool_is_no_failure():
    assert results(**notifying("Execution", "warning")) == []


@pytest.mark.parametrize(
    ("text", "name", "file", "cause"),
    [
        ("", "sarif", "-", "is empty"),
        ("\n", None, "ci.SARIF", "is empty"),
        ("", "eslint", "-", "is empty"),
        ('{"runs": [\n{},]}', None, "-", "no valid JSON at line 2, column 4"),
        ("[]", None, "ci.sarif", "no results in the sarif format"),
        ('{"version": "2.1.0", "runs": null}', None, "-", "no run"),
        ('{"version": "2.1.0", "runs": []}', None, "-", "no run"),
        ('{"version": "1.0.0", "runs": [{}]}', None, "-", "only 2.1"),
        ('{"reason":"build-finished","success":false}', None, "-", "cargo format"),
        ("npm run clean\nsh: eslint: not found", None, "-", "has no `path"),
    ],
)
def test_a_report_that_checked_nothing_is_refused(text, name, file, cause):
    with pytest.raises(CheckError, match=cause):
        report_file.parse(text, name, None, file)


def test_shared_strings_are_counted_before_they_are_filled_in():
    driver = {"globalMessageStrings": {"long": {"text": f"[a](sarif:{'x' * 400})" * 20}}}
    with pytest.raises(CheckError, match="over 64 MiB"):
        results(*[{"message": {"id": "long"}}] * 9000, tool={"driver": driver})


def test_a_small_log_that_means_a_huge_one_is_refused():
    driver = {"globalMessageStrings": {"long": {"text": "x" * 4000}}}
    with pytest.raises(CheckError, match="over 64 MiB"):
        results(*[{"message": {"id": "long"}}] * 17_000, tool={"driver": driver})


def log(*words, failed=False):
    """A result on each of these words of `one two three`."""
    starts = {"one": 0, "two": 4, "three": 8}
    regions = {word: {"charOffset": starts[word], "charLength": len(word)} for word in words}
    rows = [result(region, message={"text": word}) for word, region in regions.items()]
    return sarif(*rows, tool=TOOL, invocations=[{"executionSuccessful": not failed}])


async def test_a_failed_import_adds_and_never_removes(editor, shell):
    shell.write("a.txt", "one two three\n")
    shell.commit()
    tab = (await editor(root=shell.folder)).visit("a.txt")
    shell("import", "-", stdin=json.dumps(log("one", "two")).encode())
    tab.type(0, 0, "new\n")
    await tab.mirrored()
    report = log("two", "three", failed=True)
    report["runs"] += sarif(tool={"driver": {"name": "other"}})["runs"]
    said = shell.refusal("import", "-", stdin=json.dumps(report).encode())
    assert "its run failed" in said and "earlier results of scan stay" in said
    await until(lambda: tab.marked == ["one", "two", "three"], lambda: tab.marked)
    shell("import", "-", "--name", "scan", stdin=b'{"message": "Not Found", "status": "404"}')
    shell("import", "-", "--name", "mark", stdin=b"a.txt:1:1: mark")
    await tab.shows({"one": "one", "two": "two", "three": "three", "mark": "one"})
    shell("import", "-", stdin=json.dumps(log()).encode())
    await tab.shows({"mark": "one"})


@pytest.mark.parametrize("reads", ["file", "project"])
async def test_a_linters_failed_run_adds_to_the_last_complete_one(editor, shell, reads):
    shell.write("a.txt", "one two three\n")
    shell.write("next", json.dumps(log("one")))
    command = [sys.executable, "-c", "print(open('next').read())"]
    settings = {"name": "scan", "command": command, "format": "sarif", "reads": reads}
    client = await editor(root=shell.folder, linters=[settings])
    tab = client.visit("a.txt")
    await tab.shows({"one": "one"})
    for report, words in [
        (log("two", failed=True), ["one", "two"]),
        (log("one", "three", failed=True), ["one", "three"]),
        (log("two"), ["two"]),
    ]:
        shell.write("next", json.dumps(report))
        tab.save()
        await until(lambda: sorted(tab.marked) == words, lambda: tab.marked)  # noqa: B023
    [message] = client.messages
    assert "its run failed" in message
