import unicodedata
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipool.problem.wording import aligned, bound_text, gap_text, number, percent, printable, wait_text


def read(text):
    return Fraction(text.strip("<%").replace(",", ""))


@given(st.floats(0, 1e300))
def test_a_shown_bound_is_still_a_bound_and_close_to_it(bound):
    assert bound * (1 - 1.1e-6) <= float(read(bound_text(bound))) <= bound


@given(st.floats(0, 1))
def test_a_shown_gap_is_never_less_than_the_gap(gap):
    assert gap <= float(read(gap_text(gap)) / 100) <= max(1.011 * gap, 1e-6)


@given(st.floats(1e-9, 1e9), st.floats(-1e-3, 1e-3))
def test_a_shown_wait_is_on_the_right_side_of_its_shown_target(target, excess):
    target = float(f"{target:.6g}")
    wait = target * (1 + excess)
    met = wait <= target * (1 + 1e-9)
    assert (read(wait_text(wait, target, met)) <= read(number(target, 12))) == met


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.8, "0.8"),
        (120.0, "120"),
        (1234567.89, "1,234,568"),
        (0.00123456, "0.001235"),
        (2e-9, "2e-9"),
        (None, "-"),
    ],
)
def test_numbers_keep_four_digits_and_every_whole_one(value, text):
    assert number(value) == text


def test_rounding_never_gives_all_or_nothing():
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == [
        "0.0%",
        "<0.1%",
        "50.0%",
        ">99.9%",
        "100.0%",
    ]
    assert aligned([250.0, 0.001, 0.0]) == ["250.00", "<0.01", "0.00"]


@given(st.text(st.characters(exclude_categories=())))
def test_printable_text_holds_no_control_character_and_can_be_encoded(text):
    shown = printable(text).encode().decode()
    assert not any(unicodedata.category(c) == "Cc" for c in shown)


def test_printable_keeps_any_script_but_not_a_change_of_direction():
    assert printable("Größe\xa0泵 משאבה") == "Größe\xa0泵 משאבה"
    assert printable("a\u202eb\n") == r"a\u202eb\n"
