import numpy as np
import pytest
from scipy import sparse

from compose.meanfield.linear_algebra import wide_terms
from compose.meanfield.troughs import can_multiply
from compose.meanfield.vector_field import Jacobian


@pytest.mark.parametrize("size", [20, 400])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("growth", "multiplies"), [(0.09, False), (0.11, True)])
def test_faint_amounts_multiply_if_they_grow_e_fold_in_their_time(size, sign, growth, multiplies):
    """Each dies at rate 1, and only the first half give birth, to all alike. So they grow at births / 2 - 1."""
    births = np.where(np.arange(size) < size / 2, 2 * (1 + growth), 0)
    left, right = np.full((size, 1), sign / size), sign * births[None]
    jacobian = Jacobian(*map(sparse.csr_array, (-np.eye(size), left, right)))
    assert wide_terms(jacobian).tolist() == [size == 400]
    assert can_multiply(jacobian, np.ones(size, bool), np.full(size, 10.0)) == multiplies
