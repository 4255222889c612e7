"""A network's layers, against SciPy's correlation."""

from importlib import resources

import numpy as np
import pytest
from scipy import ndimage

from hqrestore.core.network import Weights

FILE = "hqrestore.inspect.psf.blind", "step.npz"


@pytest.mark.parametrize(("name", "spacing"), [("head", 1), ("psf2.relu", 4), ("cells.tail", 1)])
def test_a_layer_correlates_and_sums_its_channels(name, spacing):
    taps = np.load(resources.files(FILE[0]) / FILE[1])[name].astype(float)
    side, _, inputs, outputs = taps.shape
    x = np.random.default_rng(0).normal(size=(2, 37, 50, inputs)).astype("f4")
    spread = np.zeros((1, *[(side - 1) * spacing + 1] * 2, inputs, outputs))
    spread[0, ::spacing, ::spacing] = taps
    expected = np.zeros((*x.shape[:3], outputs))
    for i, j in np.ndindex(inputs, outputs):
        expected[..., j] += ndimage.correlate(x[..., i], spread[..., i, j], mode="constant")
    expected = expected.clip(0) if name.endswith(".relu") else expected
    assert np.allclose(Weights(*FILE)(name, x, outputs, side, spacing), expected, atol=1e-4)
