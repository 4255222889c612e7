"""Priors that smooth chroma more than luminance."""

import imageio.v3 as iio
import numpy as np
import pytest

from hqrestore import InputError, restore
from hqrestore.inspect.colour import colour_mixing
from hqrestore.metrics import psnr
from tests.support import ROOT, blocks, problem_of

CAT = iio.imread(ROOT / "sample_images/chelsea.png")[60:190, 130:290] / np.float32(255)
NOISY = CAT + np.random.default_rng(0).normal(0, 0.1, CAT.shape).astype("f4")


def test_a_photograph_gains_by_it():
    plain = restore(NOISY, settings={"prior": {"chroma": "none"}})
    assert psnr(restore(NOISY).image, CAT, 1) > psnr(plain.image, CAT, 1) + 0.8


def test_the_tint_of_a_sepia_picture_is_the_axis_that_is_not_magnified():
    tint = np.array([1, 0.7, 0.3])
    matrix = np.array(colour_mixing(problem_of(tint[:, None, None] * blocks((96, 96)))))
    assert matrix @ tint == pytest.approx(tint, abs=0.02)
    assert np.linalg.eigvalsh(matrix)[1] > 3


def test_independent_channels_and_a_mosaics_four_planes_are_not_mixed():
    independent = np.stack([blocks((480, 480), seed) for seed in range(3)])
    assert colour_mixing(problem_of(independent)) is None
    assert colour_mixing(problem_of(np.stack([blocks()] * 4))) is None


def test_the_result_minimises_the_stated_objective():
    """For a square potential, a dense solve gives the minimiser."""
    data, beta, gain = NOISY[:6, :7].astype(float), 0.4, 3
    steps = [np.diff(np.eye(n), axis=0) for n in data.shape[:2]]
    gradient = np.vstack([np.kron(steps[0], np.eye(7)), np.kron(np.eye(6), steps[1])])
    grey = np.full((3, 3), 1 / 3)
    mixed = np.kron(gradient, grey + gain * (np.eye(3) - grey))
    expected = np.linalg.solve(np.eye(data.size) + beta * mixed.T @ mixed, data.ravel())
    settings = {"prior": {"potential": "square", "chroma": gain}, "solver": {"tolerance": 1e-9}}
    result = restore(data, beta=beta, axes="YXS", settings=settings)
    assert result.image.ravel() == pytest.approx(expected, abs=1e-5)


def test_a_fixed_beta_keeps_its_objective():
    plain = restore(NOISY[:40], beta=0.1, settings={"prior": {"chroma": "none"}})
    assert np.array_equal(restore(NOISY[:40], beta=0.1).image, plain.image)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    with pytest.raises(InputError, match="positive definite"):
        restore(NOISY, settings={"prior": {"chroma": [[1, 2, 0], [2, 1, 0], [0, 0, 1]]}})
