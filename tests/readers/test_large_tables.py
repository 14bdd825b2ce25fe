"""The quick ways through a large table read it as the plain ways do."""

import numpy as np
import pytest

from market_abm.readers import progress
from market_abm.readers.cells import as_id, name_in
from market_abm.readers.numbers import NumberReader
from market_abm.readers.pipeline import parse_table
from market_abm.readers.reading import Reading
from market_abm.readers.register import Register

ODD_NAMES = ["007", "00", "7.0", " 7", "-0", "+7", "1,2", "1,", "", "٧", "1e3", "tea", "9999999", "10000000", "9" * 25]


@pytest.mark.parametrize("odd", ODD_NAMES)
def test_numbered_names_get_the_positions_that_any_names_would(odd):
    rng, register, positions = np.random.default_rng(0), Register(), {}
    for most, extra in ((10, []), (20, [odd]), (5, []), (0, [odd]), (0, []), (3_000, [])):
        cells = [*map(str, rng.integers(most or 1, size=most)), *extra]
        names = [as_id(name_in(cell)) for cell in cells]
        expected = [positions.setdefault(name, len(positions)) if name else -1 for name in names]
        assert register.codes(cells).tolist() == expected
    assert list(register.positions) == list(positions)


@pytest.mark.parametrize("odd", ["1.", ".5", "+2", "1E3", " 3 ", "\xa04", "٧", "9007199254740993", "0." + "1" * 300])
def test_numbers_are_rounded_as_float_rounds_them(odd):
    rng = np.random.default_rng(0)
    numbers = rng.random(2_000) * 10.0 ** rng.integers(-20, 20, 2_000)
    cells = [f"{number:.{digits}g}" for number, digits in zip(numbers, rng.integers(1, 30, 2_000), strict=True)] + [odd]
    assert NumberReader(Reading("table")).read(cells, str).tolist() == list(map(float, cells))


@pytest.mark.parametrize("delimiter", [",", "::", "\t", "§"])
def test_a_long_table_is_read_whole_and_tells_how_far_it_has_come(delimiter):
    rows = [("buyer", "good", "value"), *((f"é{k // 7}", str(k % 7), str(k + 1)) for k in range(63_000))]
    text, told = "\n".join(map(delimiter.join, rows)), []
    with progress.reported_to(told.append):
        table = parse_table(text.encode(), "table.csv", Reading("").options.model_copy(update={"delimiter": delimiter}))
    assert np.array_equal(table.valuations, np.arange(1, 63_001).reshape(-1, 7))
    assert len(told) > 1
    assert told[-1] == "row 63,001 of about 63,001"
