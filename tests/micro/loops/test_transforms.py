import numpy as np
import pytest

from micro.loops.transforms import by_matrices


@pytest.mark.parametrize(
    "sides", [(32, 16, 32, 16, 32, 16), (21, 30, 11, 9, 7, 19), (9, 1, 3, 1, 9, 1)]
)
def test_a_transform_is_the_product_of_its_matrices(sides, rng):
    nx, ny, rows, columns, new_x, new_y = sides
    shapes = (2, rows, columns), (rows, nx), (ny, columns), (new_x, rows), (columns, new_y)
    symbols, x, y, back_x, back_y = (rng.random(shape, np.float32) for shape in shapes)
    field = rng.random((nx, ny))
    expected = back_x @ (x @ field @ y * symbols) @ back_y
    assert by_matrices(field, symbols, x, y, back_x, back_y) == pytest.approx(expected, rel=1e-5)
