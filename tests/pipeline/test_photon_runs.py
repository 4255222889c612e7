"""Whole runs on the photons of microscopes and telescopes."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from benchmarks import specimens, stars, widefield
from hqrestore import restore
from hqrestore.errors import InputError
from hqrestore.forward import psfs
from hqrestore.inspect.background import estimate_background
from hqrestore.tuning.scene_spectrum import fit_scene
from tests.support import ROOT, command, summary_of

ROUGHNESS = {"prior": {"operator": "roughness"}}
PSF = psfs.gaussian(1.2)


def counts_of(scene, psf=PSF):
    return np.random.default_rng(0).poisson(ndimage.convolve(scene, psf)).astype(np.float32)


def test_a_widefield_stack_beats_richardson_lucy_and_keeps_its_flux():
    microscope, random = specimens.Microscope(vectorial=False), np.random.default_rng(5)
    inside = specimens.filaments((16, 64, 64), random)[4:12, 16:48, 16:48]
    scene = ndimage.gaussian_filter(np.pad(inside, [(11, 11), (20, 20), (20, 20)]), 0.7)
    stack = specimens.photographed(scene, microscope, microscope.psf((15, 25, 25)), 100, random)
    result = widefield.ours(stack, size=[15, 25, 25], vectorial=False)
    assert stack.psnr(result.image) > widefield.best_iteration(stack, momentum=False)[1] + 1
    assert result.image.sum() == pytest.approx(stack.truth.sum(), rel=0.03)
    assert result.image.min() >= result.summary["config"]["noise"]["background"] - 1e-4 > 4
    assert not result.summary["spoilt"]


@pytest.mark.parametrize("widths", [(0.55, 0.8, 0.8), (1.1, 1.2, 1.2)])
def test_the_spectrum_shows_how_wide_spots_are(widths):
    psf, random = psfs.gaussian((1.2, 1, 1), ndim=3), np.random.default_rng(0)
    scene = ndimage.gaussian_filter(2e4 * (random.random((24, 64, 64)) < 0.003), widths)
    y = random.poisson(5 + ndimage.gaussian_filter(scene, (1.2, 1, 1))).astype(np.float32)
    seen = fit_scene(y[None], psf[None], 2.5)
    assert (seen.axial_width, seen.width) == pytest.approx(widths[:2], abs=0.15)
    assert seen.slope < 1


@pytest.mark.parametrize("level", [0.5, 20, 3000])
def test_the_background_is_the_level_of_the_empty_parts(level):
    y = counts_of(level + np.pad(np.full((40, 40), 500.0), 44))
    assert estimate_background(y[None], None, 1, 0) == pytest.approx(level, abs=0.2 * level**0.5)


def test_cosmic_rays_and_gaps_are_left_out_and_the_cores_of_stars_are_not():
    y = tifffile.imread(ROOT / "sample_images/stars.tif").astype(np.float32)
    clean = restore(y, "points")
    y[100, 20:23], y[20:26, 100:106] = 5000, np.nan
    spoilt = restore(y, "points")
    assert (clean.summary["spoilt"], spoilt.summary["spoilt"]) == ({}, {"outliers": 3})
    for part in np.s_[98:103, 18:25], np.s_[20:26, 100:106]:
        assert spoilt.image[part].mean() == pytest.approx(clean.image[part].mean(), rel=0.1)


@pytest.mark.parametrize("name", ["stars.tif", "ntt_field.fits", "spitzer_field.fits"])
def test_stars_narrow_by_a_third_and_keep_their_flux(name, request):
    is_sample = name.endswith(".tif")
    folder = ROOT / "sample_images" if is_sample else request.getfixturevalue("data") / "astronomy"
    y = stars.read(folder / name)
    before, after, flux = np.median(stars.measured(y, restore(y, "points").image), axis=0)
    assert after < 2 / 3 * before
    assert flux == pytest.approx(1, abs=0.03)


def test_a_summary_repeats_the_run_and_the_psf_is_saved(tmp_path):
    first = summary_of(
        ROOT / "configs/astronomy.toml", f"output.path={tmp_path}/a.tif", "output.report=false"
    )
    assert first["config"]["prior"][0]["operator"] == "roughness"
    summary_of(tmp_path / "a.summary.json", f"output.path={tmp_path}/b.tif")
    np.testing.assert_allclose(*(tifffile.imread(tmp_path / f"{n}.tif") for n in "ab"), rtol=1e-3)
    assert tifffile.imread(tmp_path / "a.psf.tif").sum() == pytest.approx(1)


def test_stars_that_outgrow_their_integers_are_not_clipped(tmp_path):
    y = 6 * tifffile.imread(ROOT / "sample_images/stars.tif").clip(0, 10_900)
    tifffile.imwrite(tmp_path / "y.tif", y)
    assert "float32" in command("deblur", tmp_path / "y.tif", "--psf", "points").stderr
    x = tifffile.imread(tmp_path / "y.restored.tif")
    assert x.max() > 2**16
    assert x.sum() == pytest.approx(y.sum(), rel=0.02)


def test_tiles_agree_with_the_whole():
    y = stars.read(ROOT / "sample_images/stars.tif")
    settings = ROUGHNESS | {"solver": {"stop": "change", "tolerance": 1e-3, "precision": "float32"}}
    whole = restore(y, PSF, settings=settings)
    tiled = restore(y, PSF, settings=settings | {"batch": {"memory": "5 MB"}})
    assert tiled.summary["tiles"] > 1
    # How a star's light is shared among its own few pixels settles very slowly.
    seen = [ndimage.gaussian_filter(result.image, 1) for result in (tiled, whole)]
    assert np.std(seen[0] - seen[1]) < 0.005 * np.std(seen[1])


@pytest.mark.parametrize(
    ("haze", "setting", "operator"),
    [
        (0.003, "prior.beta=auto", "roughness"),
        (0.003, "batch.share_beta=true", "roughness"),
        (0.003, "prior.beta=0.01", "gradient"),
        (0, "prior.beta=auto", "gradient"),
    ],
)
def test_counts_under_a_hazy_psf_get_the_prior_unless_beta_is_fixed(
    tmp_path, haze, setting, operator
):
    psf = psfs.gaussian(0.6, 7, ndim=3) + haze
    y = counts_of(5 + np.pad(np.full((2, 4, 4), 300.0), 6), psf / psf.sum())
    tifffile.imwrite(tmp_path / "y.tif", y, imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite(tmp_path / "h.tif", psf.astype("f4"), imagej=True, metadata={"axes": "ZYX"})
    job = tmp_path / "job.toml"
    job.write_text('input.path = "y.tif"\nblur.path = "h.tif"\nnoise.kind = "poisson"')
    assert summary_of(job, setting)["config"]["prior"][0]["operator"] == operator


@pytest.mark.parametrize("shape", [(40,), (3, 3), (1, 30), (24, 24), (24, 24, 3)])
@pytest.mark.parametrize("level", [0, 7])
def test_featureless_data_come_back_flat(shape, level):
    result = restore(np.full(shape, float(level)), np.ones(3), settings=ROUGHNESS)
    np.testing.assert_allclose(result.image, level, atol=0.05)


def test_what_the_prior_cannot_serve_is_named():
    with pytest.raises(InputError, match=r'needs noise.kind = "poisson" and no bounds.upper'):
        restore(
            np.ones((9, 9)), settings=ROUGHNESS | {"noise": {"sigma": 1}, "bounds": {"upper": 1}}
        )


def test_an_nd2_file_needs_no_other_word(data, tmp_path):
    outcome = command(
        "deblur", data / "formats/vendor/zstack.nd2", "-o", tmp_path, "--set=noise.offset=0"
    )
    assert outcome.exit_code == 0
    assert "plane by plane" in outcome.stderr
    assert "ignored" not in outcome.stderr
