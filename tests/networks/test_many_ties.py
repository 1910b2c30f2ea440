import numpy as np
import pytest

from csfnumba._networks import grid_solver


@pytest.mark.parametrize("layout", ["runs", "scattered"])
def test_iterating_over_many_ties_agrees_with_the_direct_solve(layout, monkeypatch):
    random = np.random.default_rng(0)
    shapes = (23, 40), (24, 39), (24, 40)
    down, across, anchor = (np.exp(2 * random.normal(size=shape), dtype=np.float32) for shape in shapes)
    cells = np.arange(900) if layout == "runs" else random.integers(960, size=900)
    ties = np.zeros((301, 24, 40), np.float32)  # The last holds no cell.
    ties.reshape(301, -1)[np.arange(900) // 3, cells] = 30
    sums = random.normal(size=(3, 24, 40))

    found = grid_solver.grid_solver(down, across, anchor / 1000, ties)(sums)
    monkeypatch.setattr(grid_solver, "MOST_DIRECT_TIES", len(ties))
    expected = grid_solver.grid_solver(down, across, anchor / 1000, ties)(sums)
    np.testing.assert_allclose(found, expected, atol=2e-3 * abs(expected).max())
