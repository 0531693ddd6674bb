import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kfviewer.sources.logs.names import Numbering
from kfviewer.sources.logs.text.cells import Grid
from kfviewer.sources.logs.text.numbers import NumberStyle

CELL = st.one_of(
    st.text("0123456789.,-+e ä", max_size=22),
    st.from_regex(r"-?[0-9]{1,11}\.[0-9]{0,9}", fullmatch=True),
    st.sampled_from(["A1", "a1", "A1\0", "", "nan"]),
)


@pytest.mark.parametrize("mark", ".,")
@given(cells=st.lists(CELL, min_size=2, max_size=30))
def test_cells_read_from_bytes_equal_those_read_from_strings(mark, cells):
    grid = Grid([*(f"x;{cell}" for cell in cells), "an odd line"], ";")
    column, style = grid.column(1), NumberStyle(mark)
    assert (list(column), grid.is_usual[-1]) == (cells, False)
    np.testing.assert_array_equal(style.read(column), [style.read([cell])[0] for cell in cells])
    assert Numbering().indices(column).tolist() == Numbering().indices(cells).tolist()
