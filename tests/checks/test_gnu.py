import pytest

from cf_lsp.checks import formats
from cf_lsp.checks.page import Page
from cf_lsp.checks.process import CheckError, Output
from cf_lsp.config.checkers import Linter
from cf_lsp.document.finding import Severity
from cf_lsp.system.disk import Saved

TEXT = "\t😀 naïve_name + 1\nsecond\fline\n"


def parse(output, status=1):
    results = formats.parse(Linter("lint", []), Output(status, output))
    return Page(Saved(TEXT)).findings(each for each in results if each.path != "other.h")


@pytest.mark.parametrize(
    ("where", "under"),
    [
        ("a.txt:1:4", "naïve_name"),
        ("a.txt:1:6", "naïve_name"),
        ("a.txt:1:2", "😀"),
        ("a.txt:1:15", "+"),
        ("a.txt:1:99", ""),
        ("a.txt:99:1", ""),
        ("a.txt:2:8", "line"),
        ("a.txt:2:0", "second"),
        ("a.txt:1", "😀 naïve_name + 1"),
        ("a.txt:1:4-8", "naïve"),
        ("a.txt:1.17-2.6", "1\nsecond"),
        ("C:\\dir\\a b.txt:2:1", "second"),
        ("\x1b[1m<stdin>\x1b[0m:2:1", "second"),
    ],
)
def test_ranges(where, under):
    [found] = parse(f"{where}: at 10:20: hm\r\n")
    assert (TEXT[found.start : found.stop], found.remark.message) == (under, "at 10:20: hm")


def test_severities_noise_and_other_files():
    output = "In file:\n-:1:1: Error: a\n  ^~~\nother.h:1:1: b\n-:1:1: note: c\n-:1:1: E501 d: e\n"
    assert [each.remark[:2] for each in parse(output)] == [
        (Severity.ERROR, "a"),
        (Severity.INFORMATION, "c"),
        (Severity.WARNING, "E501 d: e"),
    ]


def test_a_lone_cr_ends_a_line():
    found = parse("Checking 1 of 2\ra.txt:1:1: a\ra.txt:2:1: b\r")
    assert [each.remark.message for each in found] == ["a", "b"]


@pytest.mark.parametrize(("output", "status"), [("", 0), ("\n", 1), ("All checks passed!\n", 0)])
def test_a_clean_run(output, status):
    assert parse(output, status) == []


@pytest.mark.parametrize(
    ("output", "status", "cause"),
    [
        ("", -11, "status -11"),
        ("blah", 0, "'blah'"),
        ("at 12:30:45: server down", 2, "server down"),
        ("usage: lint", 2, "status 2.*usage"),
    ],
)
def test_a_run_that_makes_no_sense(output, status, cause):
    with pytest.raises(CheckError, match=cause):
        parse(output, status)
