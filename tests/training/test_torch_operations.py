import numpy as np
import pytest
from problems import posed, ragged_problem

pytest.importorskip("torch", reason="needs the extra 'train'")

from csfnumba._networks.numpy_operations import NumpyOperations
from csfnumba._networks.scene.features import extract_features
from csfnumba._networks.scene.network import fuse_cells
from csfnumba._networks.weights import shipped_weights
from csfnumba._training.torch_operations import TorchOperations, to_tensors


def test_the_network_that_is_fitted_is_the_one_that_runs(monkeypatch):
    monkeypatch.setattr("csfnumba._training.autograd._LARGE_PRODUCT", np.inf)
    features = extract_features(posed(*ragged_problem(shape=(50, 75))), flat=False)
    weights = shipped_weights("scene")
    expected = fuse_cells(NumpyOperations(weights), features)
    tensors = {name: to_tensors(matrix) for name, matrix in weights.items()}
    actual = fuse_cells(TorchOperations(tensors), to_tensors(features))
    np.testing.assert_allclose(actual.brightness, expected.brightness, atol=1e-3)
    np.testing.assert_allclose(actual.colour.offset, expected.colour.offset, atol=1e-3)
