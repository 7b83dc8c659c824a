import pytest

from node.quantity import QuantityError, read_quantities, unit_of


@pytest.mark.parametrize(
    "values",
    [
        {"-71 dBm": -71, "−80dBm": -80, "+3 dbm": 3, "-60": -60},
        {"0.8": 0.8, ".5": 0.5, "1e-3": 0.001, "2E+02": 200},
        {"1,204": 1204, "310": 310, "1,234,567.5": 1234567.5, "12,34,567": 1234567},
        {"1,204": 1.204, "0,8": 0.8, "1.204,5": 1204.5},
        {"1.204": 1.204, "310": 310},
        {"1 204": 1204, "1\u202f205": 1205, "1'206.5": 1206.5},
        {"900 ms": 900, "80ms": 80, "1.2 s": 1200, "500 µs": 0.5, "0": 0},
        {"940 Mbit/s": 940, "95 Mbit/s": 95, "1.1 Gbps": 1100, "10 MB/s": 80},
        {"5 mW": 5, "7 mW": 7, "1 MW": 10**9, "2 W": 2000},
        {"2 W": 2, "3 w": 3},
        {"1.2k": 1.2, "900": 0.9},
        {"$1,200.50": 1200.5, "-$3": -3},
        {"45%": 45, "7.5 %": 7.5},
    ],
    ids=lambda values: " ".join(values),
)
def test_values_are_read_together(values):
    assert read_quantities(values) == values


def test_the_decimal_mark_can_be_stated():
    assert read_quantities(["1.204", "310"], decimal=",") == {"1.204": 1204, "310": 310}


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["12", "timeout"], '"timeout" is not a number'),
        (["nan"], '"nan" is not a number'),
        (["1e999"], '"1e999" is too large'),
        (["1.5", "2,5"], '"2,5" does not fit "." as the decimal mark'),
        (["3 ms", "4 ms", "5 dBm"], '"5 dBm" cannot be compared with values in "ms"'),
        (["3 MW", "4 MW", "5 mw"], '"5 mw" cannot be compared'),
        (["3 Mb", "4 MB", "5"], '"5" has no unit'),
        (["3 ms", "4 s", "5"], '"5" has no unit'),
    ],
)
def test_what_cannot_be_compared_is_refused(texts, message):
    with pytest.raises(QuantityError, match=message) as caught:
        read_quantities(texts)
    assert caught.value.text == texts[-1]


@pytest.mark.parametrize("text", ["", "ch6", "192.0.2.7", "2026-03-02", "9:00", "1 2 3", "1,2,3"])
def test_other_text_is_no_quantity(text):
    assert unit_of(text) is None
