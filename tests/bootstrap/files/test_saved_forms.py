"""A ballot file reads the same however it was saved."""

import csv
import io

import pytest

from bootstrap.files.ballots import read_ballots
from bootstrap.files.items import read_items
from node.errors import InputError
from node.service.keys import read_secrets
from node.textfile import read_ballot_file
from tests.bootstrap.samples import BALLOTS, FILES, ITEMS, TABLES, VOTERS
from tests.support.saving import SAVED_AS


def assert_is_the_sample(path):
    for items in (None, ITEMS):
        profile = read_ballots(path, items)
        assert (profile.items, profile.ballots) == (ITEMS, BALLOTS)
        assert profile.voters in (VOTERS, None)
    return profile


def written(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


EXPORTS = {
    "semicolons": lambda rows: written(rows, delimiter=";"),
    "tabs": lambda rows: written(rows, delimiter="\t"),
    "a stated separator": lambda rows: "sep=;\n" + written(rows, delimiter=";"),
    "every cell quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "padded cells": lambda rows: written([f" {cell}  " for cell in row] for row in rows),
    "empty rows": lambda rows: written(each for row in rows for each in ([""] * 4, row)),
    "empty columns": lambda rows: written(["", *row, "", ""] for row in rows),
    "a padded title": lambda rows: written([["Site survey", "", "", ""], [], *rows]),
    "a title with a comma": lambda rows: "Site survey, May\n" + written(rows),
    "a repeated header": lambda rows: written([*rows[:3], rows[0], *rows[3:]]),
    "a data frame's index": lambda rows: written(
        [index - 1 if index else "", *row] for index, row in enumerate(rows)
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_format_in_every_encoding(save, form):
    for name, text in FILES.items():
        assert_is_the_sample(save(name, SAVED_AS[form](text)))


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize("name", TABLES)
def test_a_table_as_spreadsheets_export_it(save, name, export):
    text = EXPORTS[export](list(csv.reader(FILES[name].splitlines())))
    assert assert_is_the_sample(save(name, text)).voters == VOTERS


@pytest.mark.parametrize("name", FILES)
def test_the_extension_may_be_upper_case_or_say_nothing(save, name):
    for other in (name.upper(), "ballots.txt", "ballots"):
        assert_is_the_sample(save(other, FILES[name]))


@pytest.mark.parametrize("name", FILES)
def test_a_title_is_skipped_with_a_note(save, name):
    profile = assert_is_the_sample(save(name, "Results of the site survey\n\n" + FILES[name]))
    assert profile.notes == (f'{name}, line 1: skipped the title "Results of the site survey"',)


@pytest.mark.parametrize("name", FILES)
def test_a_clean_file_needs_no_note(save, name):
    assert read_ballots(save(name, FILES[name])).notes == ()


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_files_of_one_node(save, form):
    saved = SAVED_AS[form]
    ballot = save("ballot.txt", saved("# mine\nch11 > Café = Zürich Süd\n"))
    assert read_ballot_file(ballot, ITEMS) == BALLOTS[1]
    assert read_items(save("items.txt", saved("Café\nZürich Süd\nch11\n"))) == ITEMS
    keys = save("cluster.key", saved(f"{'a' * 32}\n{'B' * 32}\n"))
    assert read_secrets(keys) == (b"a" * 32, b"B" * 32)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"PK\x03\x04rest", "f.txt: this is a workbook"),
        (b"a > b\nb > a\0 and more text\n", "line 2: holds a NUL byte"),
        ("a > b\nМосква > a\n".encode("cp1251"), "line 2: the encoding is neither"),
        ("a > b\n北京大学 > a\n".encode("gbk"), "line 2: the encoding is neither"),
        ("Café > b\n".encode("mac-roman"), "line 1: the encoding is neither"),
        ("é > b\n".encode() + "b > é\n".encode("cp1252"), "line 2: this line is not UTF-8"),
        ("a > b\nb > a".encode("utf-16")[:-1], "line 2: starts as UTF-16-LE but is damaged"),
    ],
)
def test_what_cannot_be_decoded_is_refused(save, data, message):
    with pytest.raises(InputError, match=message):
        read_ballots(save("f.txt", data))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "holds no ballot"),
        ("a\nb\n", "line 2: a node has one ballot"),
        ("\na > x\n", 'line 2: unknown item "x"'),
        ("a > b > A\n", 'line 1: item "a" is repeated'),
        ("#c > a\n", "line 1: this is both a comment and a ballot"),
    ],
)
def test_a_bad_ballot_file_of_one_node(save, text, message):
    with pytest.raises(InputError, match=message):
        read_ballot_file(save("ballot.txt", text), ["a", "b", "#c"])
