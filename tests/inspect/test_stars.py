"""Stars over a nebula, simulated apart from the code that fits them."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from benchmarks import stars
from hqrestore import restore
from hqrestore.inspect.stars.field import FLUX, PLACE, Field
from hqrestore.inspect.stars.psf import moffat
from tests.support import command, summary_of


@pytest.mark.parametrize("kind", [{}, {"channels": 3}, {"widening": 0.5, "side": 384}], ids=str)
def test_the_nebula_sharpens_and_stars_keep_their_flux_and_one_width(kind):
    field = stars.simulated(20, **kind)
    left, _, flux_error, spread, width = stars.judged(*field, stars.restored(field[0]))
    assert left < 2 / 3
    assert flux_error < 0.03
    assert spread < 1.15
    assert 1.5 < width < 3


def test_a_nebula_is_not_taken_for_the_wings_of_the_psf():
    on_sky, on_nebula = (restore(stars.simulated(21, nebula=n)[0][0], "points") for n in (0, 2000))
    outside = [
        1 - psf[*[slice(len(psf) // 2 - 6, len(psf) // 2 + 7)] * 2].sum()
        for psf in (on_sky.psf, on_nebula.psf)
    ]
    assert outside[1] == pytest.approx(outside[0], abs=0.02)
    assert not {"regions", "psf_doubt"} & on_nebula.summary.keys()


def test_the_fit_finds_places_between_pixels_and_the_flux_of_a_saturated_star():
    y, x = np.indices((80, 80))
    true = np.array([[4e5, 20.3, 30.7], [2e4, 55.5, 12.2], [3e4, 58.1, 17.9], [5e4, 0.4, 70.0]])
    psf = moffat(20, 3.5, 3)
    shapes = (
        1
        + ((y - true[:, 1, None, None]) ** 2 + (x - true[:, 2, None, None]) ** 2)
        * 4
        * (2 ** (1 / 3) - 1)
        / 3.5**2
    ) ** -3
    picture = np.random.default_rng(0).normal(
        100 + np.tensordot(true[:, 0], shapes, 1) / psf.sum(), 5
    )
    field = Field(np.where(picture < 8000, picture, np.nan), picture.clip(0, 8000), psf / psf.sum())
    for _ in range(3):
        field.find_more()
        field.fit(3, 0.05)
    found = field.stars[np.argsort(field.stars[:, FLUX])]
    true = true[np.argsort(true[:, 0])]
    np.testing.assert_allclose(found[:, FLUX], true[:, 0], rtol=0.03)
    np.testing.assert_allclose(found[:, PLACE], true[:, 1:], atol=0.05)


def test_a_galaxy_stays_smooth():
    y, x = np.indices((256, 256))
    galaxy = 150 * np.exp(-(((y - 100) / 7) ** 2 + ((x - 150) / 14) ** 2) / 2)
    data, _, listed = stars.simulated(22, nebula=0)
    data = data[0] + np.random.default_rng(0).poisson(4 * ndimage.gaussian_filter(galaxy, 1.6)) / 4
    clear = np.hypot(y - listed[:, 0, None, None], x - listed[:, 1, None, None]).min(axis=0) > 6
    before, after = (
        np.std((z - galaxy)[clear & (galaxy > 20)]) for z in (data, restore(data, "points").image)
    )
    assert after < before / 2


def test_one_psf_for_stars_of_very_different_widths_is_doubted():
    data = stars.simulated(23, widening=1.5, nebula=0)[0][0]
    with pytest.warns(RuntimeWarning, match="misses the stars"):
        restore(data, "points", settings={"blur": {"regions": 1}})


def test_a_grid_for_each_colour_is_saved_and_repeats_the_run(tmp_path):
    data = stars.simulated(24, channels=3, widening=0.6, nebula=100, side=224)[0]
    tifffile.imwrite(tmp_path / "y.tif", np.moveaxis(data, 0, -1), photometric="rgb")
    command("deblur", tmp_path / "y.tif", "--psf", "points", "--set=blur.regions=[3,3]")
    first = tifffile.imread(tmp_path / "y.restored.tif")
    assert tifffile.imread(tmp_path / "y.restored.psf.tif").shape[:3] == (3, 3, 3)
    for given in [], ["blur.psf=file", f"blur.path={tmp_path}/y.restored.psf.tif"]:
        summary_of(
            tmp_path / "y.restored.summary.json", f"output.path={tmp_path}/again.tif", *given
        )
        np.testing.assert_allclose(tifffile.imread(tmp_path / "again.tif"), first, rtol=0.01)


def test_tiles_keep_each_star_once():
    field = stars.simulated(25, side=384)
    result = restore(field[0][0], "points", settings={"batch": {"memory": "14 MB"}})
    left, _, flux_error, *_ = stars.judged(*field, result.image[None])
    assert result.summary["tiles"] > 1
    assert left < 2 / 3
    assert flux_error < 0.03


@pytest.mark.parametrize("shape", [(3, 3), (1, 30), (40, 40)])
def test_a_picture_without_stars_can_be_asked_for_them(shape):
    settings = {"prior": {"operator": "roughness", "star_width": 2}}
    result = restore(np.full(shape, 7.0), np.ones((3, 3)), settings=settings)
    np.testing.assert_allclose(result.image, 7, atol=0.05)
