"""An .xlsx workbook reads like the same table in CSV."""

import csv
import io
import re
import zipfile
from datetime import date, datetime, time

import pytest
from openpyxl import Workbook

from bootstrap.files.ballots import Reading, read_ballots
from tests.bootstrap.files.reading import refused, spelled
from tests.bootstrap.files.test_exports import CASES, EXPORTS

RANKS = [["a", "b"], [2, 1]]


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def edited(data, change):
    """With the XML of each member changed."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return out.getvalue()


@pytest.mark.parametrize(
    "name",
    [c["file"] for c in CASES if c["must"] == "read" and ".csv" in c["file"] and not c["args"]],
)
def test_an_export_as_a_workbook(save, name):
    rows = csv.reader((EXPORTS / name).read_text().splitlines())
    typed = [[int(cell) if cell.isdigit() else cell or None for cell in row] for row in rows]
    assert read_ballots(save("f.xlsx", workbook(Sheet=typed))) == read_ballots(EXPORTS / name)


def test_typed_cells_and_a_table_away_from_the_corner(save):
    rows = [[], [None, "when", "a", "b"], [None, datetime(2026, 3, 2, 9), 1.204, 310]]
    path = save("f.xlsx", workbook(Notes=[["Read me"]], Empty=[], Data=rows))
    assert spelled(read_ballots(path, reading=Reading(best="lowest"))) == "a > b"


def styled(rows, change):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("rows", "formats", "ballots"),
    [
        ([["a", "b"], [1.204, "2,5"]], {}, "a > b"),
        ([["a", "b"], [0.2, "5%"]], {"A2": "0%"}, "b > a"),
        ([["a", "b"], [0.2, 0.3]], {"A2": "0%"}, "a > b"),
        ([["a", "b"], [1.234, 1.231]], {"A2": "0.00", "B2": "0.00"}, "b > a"),
        ([["host", 3.9, 3.1], ["x", 12, 9]], {"C1": "0.00"}, "3.10 > 3.9"),
        (
            [["host", date(2026, 3, 2), time(9, 30)], ["x", 1, 2]],
            {"C1": "h:mm"},
            '2026-03-02 > "09:30"',
        ),
    ],
)
def test_a_number_is_a_number_and_a_name_is_as_it_is_shown(save, rows, formats, ballots):
    def change(sheet):
        for cell, form in formats.items():
            sheet[cell].number_format = form

    path = save("f.xlsx", styled(rows, change))
    assert spelled(read_ballots(path, reading=Reading(best="lowest"))) == ballots


def test_hidden_rows_count_with_a_warning(save):
    data = styled([*RANKS, [1, 2]], lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    profile = read_ballots(save("f.xlsx", data))
    assert spelled(profile) == "b > a / a > b"
    assert "line 3: warning: the count includes 1 hidden row" in profile.notes[0]


def test_an_error_names_the_row(save):
    with refused('f.xlsx, line 4: column "b" holds "#DIV/0!"'):
        read_ballots(save("f.xlsx", workbook(S=[*RANKS, [], [1, "#DIV/0!"], [1, 2]])))


def test_several_sheets_need_a_choice(save):
    path = save("f.xlsx", workbook(May=RANKS, June=[["a", "b"], [1, 2]]))
    with refused('choose from "May", "June" with --sheet'):
        read_ballots(path)
    assert spelled(read_ballots(path, reading=Reading(sheet="june"))) == "a > b"


def test_a_formula_is_its_stored_result(save):
    data = workbook(S=[*RANKS, [2, "=3-A3"]])
    with refused("the formula in B3 has no stored result"):
        read_ballots(save("f.xlsx", data))
    stored = edited(data, lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>1</v>", xml))
    assert spelled(read_ballots(save("f.xlsx", stored))) == "b > a / b > a"


def test_a_wrong_stated_size_loses_no_row(save):
    data = edited(workbook(S=[*RANKS, [1, 2]]), lambda xml: xml.replace(b"A1:B3", b"A1:B2"))
    assert spelled(read_ballots(save("f.xlsx", data))) == "b > a / a > b"


def test_the_unpacked_size_is_limited(save, monkeypatch):
    monkeypatch.setattr("bootstrap.files.ballots.workbook.MAX_FILE_BYTES", 2**20)
    data = workbook(S=[["a", "b"], *([f"{row}" * 10_000, 1] for row in range(100))])
    assert len(data) < 2**16
    with refused("unpacks to more than the limit of 1 MiB"):
        read_ballots(save("f.xlsx", data))


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-200], lambda data: edited(data, bytes.upper)]
)
def test_a_damaged_workbook(save, damage):
    with refused("f.xlsx: this is a workbook or zip archive that cannot be opened"):
        read_ballots(save("f.xlsx", damage(workbook(S=RANKS))))


@pytest.mark.parametrize(
    ("heading", "form", "listed"),
    [
        (time(9), "hh:mm", "09:00:00"),
        (date(2025, 5, 5), "d mmm", "2025-05-05 00:00:00"),
        (6, "0.0", "6"),
    ],
)
def test_a_list_of_items_may_name_a_cell_as_the_last_release_did(save, heading, form, listed):
    def restyle(sheet):
        sheet["B1"].number_format = form

    path = save("f.xlsx", styled([["voter", heading, "b"], ["x", 2, 1]], restyle))
    assert read_ballots(path, [listed, "b"]).ballots == (((1,), (0,)),)
