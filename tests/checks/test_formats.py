"""Custom linters' formats, and every way of counting columns."""

import json

import pytest

from cf_lsp.checks import formats
from cf_lsp.checks.formats import compilers
from cf_lsp.checks.page import Page
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.config.checkers import Linter
from cf_lsp.document.finding import Severity
from cf_lsp.system.disk import Saved

TEXT = "😀 one\r\n\té😀中\tword end\r\nlast\r\n"


def read(output, saved=Saved(TEXT), **settings):  # noqa: B008 - frozen
    output = output if isinstance(output, str) else json.dumps(output)
    results = formats.parse(Linter("lint", [], **settings), Output(1, output))
    page = Page(saved)
    return [(page.text[f.start : f.stop], f) for f in page.findings(results)], results


def under(output, **settings):
    return [text for text, _ in read(output, **settings)[0]]


def fixed(output, **settings):
    [(_, finding)], texts = read(output, **settings)[0], []
    for fix in finding.fixes:
        texts.append(Saved(TEXT).text)
        for offset, delete, new in reversed(fix.splices):
            texts[-1] = texts[-1][:offset] + new + texts[-1][offset + delete :]
    return texts


def sarif(*results, **run):
    return {"version": "2.1.0", "runs": [{"tool": {"driver": {}}, "results": results, **run}]}


def result(region, artifact=None, **rest):
    place = {"artifactLocation": artifact or {"uri": "a.txt"}, "region": region}
    return {"message": {"text": "m"}, "locations": [{"physicalLocation": place}], **rest}


@pytest.mark.parametrize(
    ("columns", "column"),
    [("code-points", 6), ("utf-16", 7), ("bytes", 12), ("tabs", 17), ("display", 17)],
)
def test_each_unit(columns, column):
    assert under(f"a:2:{column}-{column + 2}: m", columns=columns) == ["wor"]


@pytest.mark.parametrize(("columns", "column"), [("tabs", 11), ("display", 12), ("bytes", 9)])
def test_a_wide_character(columns, column):
    assert under(f"a:2:{column}-{column}: m", columns=columns) == ["中"]


def test_bytes_are_those_of_the_files_encoding():
    saved = Saved("éééé a b\n", "cp1252")
    assert [text for text, _ in read("a:1:6: m", saved, columns="bytes")[0]] == ["a"]


def test_a_regular_expression():
    pattern = (
        r"^(?P<severity>\w) (?P<line>\d+),(?P<column>\d+)(-(?P<end_column>\d+))?\n (?P<message>.+)"
    )
    settings = {"format": "regex", "pattern": pattern, "first_column": 0}
    found, _ = read("noise\nE 2,5-7\n first\nI 1,2\n second\n", **settings)
    assert [(text, *each.remark[:2]) for text, each in found] == [
        ("wo", Severity.ERROR, "first"),
        ("one", Severity.INFORMATION, "second"),
    ]
    assert formats.parse(Linter("lint", [], **settings), Output(0, "all is well")) == []


@pytest.mark.parametrize(
    ("kind", "region", "expected"),
    [
        ("utf16CodeUnits", {"startLine": 2, "startColumn": 7, "endColumn": 11}, "word"),
        ("unicodeCodePoints", {"startLine": 2, "startColumn": 6, "endColumn": 10}, "word"),
        ("unicodeCodePoints", {"startLine": 2, "startColumn": 6}, "word end"),
        ("unicodeCodePoints", {"startLine": 3}, "last"),
        ("unicodeCodePoints", {"startLine": 2, "startColumn": 11, "endLine": 3}, "end\nlast"),
        ("unicodeCodePoints", {"charOffset": 12, "charLength": 4}, "word"),
        ("utf16CodeUnits", {"charOffset": 14, "charLength": 4}, "word"),
        ("utf16CodeUnits", {"byteOffset": 21, "byteLength": 4}, "word"),
        ("utf16CodeUnits", {"charOffset": -1, "byteOffset": 21, "byteLength": 12}, "word end\nla"),
        ("utf16CodeUnits", {"charOffset": 9999, "charLength": 4}, ""),
    ],
)
def test_sarif_regions(kind, region, expected):
    assert under(sarif(result(region), columnKind=kind), format="sarif") == [expected]


def test_sarif_paths():
    bases = {"TOP": {"uri": "file:///ci/my%20app/"}, "SRC": {"uri": "src/", "uriBaseId": "TOP"}}
    bases |= {"LOOP": {"uriBaseId": "LOOP"}}
    artifacts = [
        {"uri": "a%C3%A9.c", "uriBaseId": "SRC"},
        {"uri": "b.c", "uriBaseId": "%SRCROOT%"},
        {"uri": "c.c", "uriBaseId": "LOOP"},
        {"index": 0},
    ]
    listed = [{"location": {"uri": "d.c", "uriBaseId": "TOP"}}]
    report = sarif(*(result({}, a) for a in artifacts), originalUriBaseIds=bases, artifacts=listed)
    paths = [each.path.replace("\\", "/") for each in read(report, format="sarif")[1]]
    assert paths == ["/ci/my app/src/aé.c", "b.c", "c.c", "/ci/my app/d.c"]


def test_sarif_rules_messages_and_results_that_do_not_stand():
    rule = {"id": "R1", "helpUri": "https://example.com/r1"}
    rule |= {"defaultConfiguration": {"level": "note"}, "messageStrings": {"a": {"text": "{0}!"}}}
    report = sarif(
        result({}, ruleIndex=0, message={"id": "a", "arguments": ["{0} it"]}),
        result({}, kind="pass"),
        result({}, baselineState="absent"),
        result({}, suppressions=[{"kind": "inSource"}]),
        tool={"driver": {"name": "t", "rules": [rule]}},
    )
    [(_, found)], _ = read(report, format="sarif")
    assert found.remark[:4] == (Severity.INFORMATION, "{0} it!", "R1", "https://example.com/r1")


def test_a_sarif_fix_counts_only_if_it_stays_in_its_file():
    region = {"startLine": 3, "startColumn": 1, "endColumn": 5}
    parts = [{"deletedRegion": region, "insertedContent": {"text": "new\r\nend"}}]
    fixes = [
        {"artifactChanges": [{"artifactLocation": {"uri": uri}, "replacements": parts}]}
        for uri in ("a.txt", "b.txt")
    ]
    report = sarif(result(region, fixes=fixes))
    assert fixed(report, format="sarif") == ["😀 one\n\té😀中\tword end\nnew\nend\n"]


def test_rdjson_and_its_lines():
    at = {"start": {"line": 2, "column": 12}, "end": {"line": 2, "column": 16}}
    row = {"message": "m", "location": {"path": "a", "range": at}, "code": {"value": "C"}}
    assert under({"diagnostics": [row]}, format="rdjson") == ["word"]
    assert under(f"{json.dumps(row)}\n{json.dumps(row)}\n", format="rdjson") == ["word"] * 2
    assert under({"source": {"name": "clean"}}, format="rdjson") == []
    row["suggestions"] = [{"range": at, "text": "a"}, {"range": at, "text": "b"}]
    assert [text.split("\t")[2][:5] for text in fixed(row, format="rdjson")] == ["a end", "b end"]
    row["suggestions"] = [{"range": {"start": {"line": 1}, "end": {"line": 2}}}]
    assert fixed(row, format="rdjson") == ["last\n"]


@pytest.mark.parametrize("name", ["sarif", "rdjson", "ruff", "pylint", "shellcheck", "eslint"])
@pytest.mark.parametrize(
    "output",
    [
        "oops",
        '{"a": 1}',
        "[1]",
        "[" * 100_000,
        '{"runs": [{"results": [{"message": 3}]}]}',
        "1e999",
    ],
    ids=lambda text: text[:12],
)
def test_output_of_another_shape_is_one_clear_error(name, output):
    with pytest.raises(CheckError, match=f"no results in the {name} format"):
        read(output, format=name)


def test_a_compilers_fix_takes_all_of_its_parts():
    part = 'fix-it:"a.c":{1:2-1:3}:"x"\n'
    [found] = compilers.cc(f"a.c:1:2: error: wrong\n{part * 20_000}")
    assert [(each.title, len(each.edits)) for each in found.suggestions] == [("Fix: wrong", 20_000)]


@pytest.mark.parametrize("output", ['{\n"diagnostics": [\n?]}', '{"message": "m"}\n\n?\n'])
def test_broken_rdjson_names_its_line(output):
    with pytest.raises(CheckError, match="no valid JSON at line 3, column 1"):
        read(output, format="rdjson")
