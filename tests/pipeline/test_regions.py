"""A PSF for each region: its operator, and its way through files and tiles."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import interpolate, signal

from hqrestore import InputError, restore
from hqrestore.core.operators.blended import BlendedConvolution
from hqrestore.forward import psfs
from hqrestore.forward.blur import region_centres
from hqrestore.inspect.psf import blind
from tests.core.operators.test_operators import assert_adjoint
from tests.support import blocks, command, summary_of


def streak(angle):
    psf = psfs.motion(7, angle)
    return np.pad(psf, [((11 - n) // 2,) * 2 for n in psf.shape])


GRID = np.array([[streak(angle + turn) for angle in (0, 40, 80)] for turn in (0, 50)])
SCENE = blocks((130, 160))
SHARP, CENTRES = SCENE[5:-5, 5:-5], region_centres((2, 3), (120, 150))


def blurred_pixel_by_pixel(scene):
    each = np.array([[signal.convolve(scene, psf, "valid") for psf in row] for row in GRID])
    rows, columns = np.indices(each.shape[2:])
    at = [n.clip(c[0], c[-1]) for n, c in zip((rows, columns), CENTRES, strict=True)]
    axes = *CENTRES, *map(np.arange, each.shape[2:])
    return interpolate.interpn(axes, each, np.stack([*at, rows, columns], -1))


DATA = blurred_pixel_by_pixel(SCENE) + np.random.default_rng(0).normal(0, 0.003, SHARP.shape)


def error(image):
    return np.std(image - SHARP)


def test_the_operator_interpolates_between_psfs_and_has_an_exact_adjoint():
    operator = BlendedConvolution(GRID, CENTRES, SHARP.shape)
    assert np.allclose(operator.apply(SCENE), blurred_pixel_by_pixel(SCENE), atol=1e-6)
    for dtype in np.float32, np.float64:
        assert_adjoint(operator, dtype)


@pytest.mark.filterwarnings("ignore:.*(PSF|unexplained):RuntimeWarning")
def test_a_grid_restores_what_one_psf_cannot_and_tiles_agree():
    whole, tiled = (restore(DATA, GRID, settings={"batch": {"memory": m}}) for m in (None, "2 MB"))
    assert error(whole.image) < 0.3 * error(restore(DATA, GRID[1, 1]).image)
    assert tiled.summary["tiles"] > 1
    assert error(tiled.image) < 1.2 * error(whole.image)


def test_an_estimated_grid_is_saved_reported_and_can_be_given_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blind, "estimate_psf", lambda *_: blind.Estimate(GRID))
    np.save("in.npy", DATA)
    assert "across the frame" in command("deblur", "in.npy", "-o", "a.npy", "--report").stderr
    assert Path("a.report.png").exists()
    assert np.allclose(tifffile.imread("a.psf.tif"), GRID)
    assert summary_of("a.summary.json", "output.path=b.npy")["regions"] == [2, 3]
    command("deblur", "in.npy", "--psf", "a.psf.tif", "-o", "c.npy")
    assert np.allclose(np.load("b.npy"), np.load("a.npy"), atol=1e-3)
    assert np.allclose(np.load("c.npy"), np.load("a.npy"), atol=1e-3)


@pytest.mark.parametrize(
    ("psf", "blur", "cause"),
    [
        (GRID, {"regions": [2, 2]}, "one stack of 4"),
        (GRID[0, 0], {"regions": [1, 2]}, "one stack of 2"),
        (GRID, {"boundary": "periodic"}, "leave out blur.boundary"),
        (0 * GRID, {}, "positive sum"),
        (GRID, {"regions": 4}, r"\[rows, columns\]"),
    ],
)
def test_a_grid_that_cannot_be_used_is_refused(psf, blur, cause):
    with pytest.raises(InputError, match=cause):
        restore(DATA, psf, settings={"blur": blur})
