"""The spellings of the two add-ins, and the self-test workbook."""

import zipfile

import openpyxl
import pytest

import xlmort
from xlmort.workbook import templates


def parts(path):
    with zipfile.ZipFile(path) as package:
        return {name: package.read(name).decode() for name in package.namelist()}


def verdicts(path):
    return [row[4] for row in openpyxl.load_workbook(path, data_only=True)["Self-test"].iter_rows(7, values_only=True)]


@pytest.fixture
def book(tmp_path):
    templates.new("self-test", tmp_path / "self-test.xlsx")
    return tmp_path / "self-test.xlsx"


def test_a_workbook_converts_between_the_add_ins_and_back(book, tmp_path):
    office, back = tmp_path / "office.xlsx", tmp_path / "back.xlsx"
    xlmort.calc(book, office, host="officejs")
    xlmort.calc(office, back, host="windows")
    converted = parts(office)
    assert "_xldudf_XLMORT_MORT_ANNUITY(A4:B6,98,0)" in converted["xl/worksheets/sheet2.xml"]
    assert "<we:customFunctionIds>_xldudf_XLMORT_LIFETABLE<" in converted["xl/webextensions/webextension1.xml"]
    assert "externalLink" not in "".join([*converted, *converted.values()])
    assert "[1]!MORT_ANNUITY(A4:B6,98,0)" in parts(back)["xl/worksheets/sheet2.xml"]
    assert parts(back)["xl/worksheets/sheet2.xml"] == parts(book)["xl/worksheets/sheet2.xml"]
    assert sorted(parts(back)) == sorted(parts(book))


def test_the_self_test_passes_nothing_on_stored_values(book, tmp_path):
    assert set(verdicts(book)) == {"NOT RUN", "n/a"}
    xlmort.calc(book, tmp_path / "run.xlsx", {"start": "yes"})
    assert verdicts(tmp_path / "run.xlsx") == ["PASS", "NOT RUN", "PASS", "NOT RUN", *["PASS"] * 7, "NOT RUN", "n/a"]
