from argparse import ArgumentTypeError

import pytest

from voxcap.cli.argument_types import number

length = number("a length", lambda value: value > 0, unit="mm")


@pytest.mark.parametrize(("text", "value"), [("12.5", 12.5), ("12,5", 12.5), (" 12,5 MM ", 12.5), ("0,125", 0.125)])
def test_a_number_may_have_a_decimal_comma_and_its_unit(text, value):
    assert length(text) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "0", "12 cm", "1,2,3"])
def test_anything_else_is_refused(text):
    with pytest.raises(ArgumentTypeError, match="is not a length"):
        length(text)


def test_a_comma_that_may_part_thousands_is_not_guessed():
    with pytest.raises(ArgumentTypeError, match=r"1000 or 1\.000"):
        length("1,000")
