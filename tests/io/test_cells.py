import math

import hypothesis.strategies as st
from hypothesis import given

from torchmoead.io.cells import all_numbers, number

PIECES = ["1", "23", "456", "0", ".", ",", " ", "'", "-", "\u2212", "e", "e999", "\n", "_", "٣"]
CELLS = st.lists(st.sampled_from(PIECES), max_size=4).map("".join) | st.floats().map(repr)


@given(st.lists(CELLS, min_size=1, max_size=3), st.sampled_from(".,"))
def test_a_whole_column_reads_as_its_cells_do(cells, mark):
    each = [number(cell, mark) for cell in cells]
    whole = all_numbers(cells, mark)
    if all(value is not None and math.isfinite(value) for value in each):
        assert whole.tolist() == each
    else:
        assert whole is None


def test_a_column_with_groups_and_a_decimal_comma():
    assert all_numbers(["1.234,5", "'7", "\u22122 000,25"], ",").tolist() == [1234.5, 7, -2000.25]
