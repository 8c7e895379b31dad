import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.array.numbering import name_elements
from calibd.bench.settings import BankSettings, parse_channels


@pytest.mark.parametrize(
    ("keys", "channels"),
    [
        ({}, [[0], [1], [2], [3]]),
        ({"elements": "1-2, 9 - 10"}, [[0], [1], [8], [9]]),
        ({"elements": "3-1"}, [[2], [1], [0]]),
        ({"elements": 7}, [[6]]),
        ({"elements": [4, "1\u20132"]}, [[3], [0], [1]]),
        ({"elements": [["1-3"], 4, [5, 6]]}, [[0, 1, 2], [3], [4, 5]]),
        ({"elements": "4-1", "elements_per_channel": 2}, [[3, 2], [1, 0]]),
    ],
)
def test_forms_of_elements(keys, channels):
    settings = BankSettings(driver="x", **keys)
    assert [list(channel) for channel in settings.channels(4)] == channels
    assert BankSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("0-3", "count from 1"),
        ("1-4;5", "not an element"),
        ("", "not an element"),
        (True, "not an element"),
        (1.5, "not an element"),
        ([[[1]]], "not an element"),
        ([], "empty"),
        ([[]], "empty"),
        ("1-999999999", "past the size"),
    ],
)
def test_bad_elements_are_explained(value, cause):
    with pytest.raises(ValueError, match=cause):
        parse_channels(value)


@given(st.sets(st.integers(1, 40), min_size=1))
def test_named_elements_can_be_read_back(numbers):
    listed = name_elements(numbers).partition(" ")[2]
    assert [element for (element,) in parse_channels(listed)] == sorted(numbers)
