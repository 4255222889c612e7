import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from scipy import fft, ndimage, sparse

import hqrestore
from hqrestore import restore
from hqrestore.files import read_image
from tests.support import blocks

PSF = np.array([[0, 1, 0, 0], [1, 4, 2, 0], [0, 1, 2, 1.0]])
FIXED = {"beta": 1e-3, "alpha": 1e-4}


def blurred(clean, psf=PSF):
    noise = np.random.default_rng(0).normal(0, 0.003, clean.shape)
    return ndimage.convolve(clean, psf / psf.sum(), mode="reflect") + noise


def rms(difference):
    return np.sqrt(np.mean(np.abs(difference) ** 2))


def run(folder, text):
    (folder / "job.toml").write_text(text)
    return hqrestore.run(folder / "job.toml")


@pytest.mark.parametrize("boundary", ["unknown", "reflect"])
def test_a_lopsided_even_psf_is_undone_without_a_shift(boundary):
    clean = blocks((47, 53))
    image, psf = blurred(clean), PSF.copy()
    image.flags.writeable = psf.flags.writeable = False
    assert rms(restore(image, psf, boundary=boundary).image - clean) < rms(image - clean) / 5


def test_gain_and_offset_do_not_change_the_picture():
    image = blurred(blocks())
    assert (
        rms((restore(3000 * image + 400, PSF).image - 400) / 3000 - restore(image, PSF).image)
        < 1e-4
    )


@pytest.mark.parametrize("level", [0, 0.3, 200])
@pytest.mark.parametrize("shape", [(20, 30), (1, 40), (1, 1), (9,)])
def test_constant_pictures_come_back_unchanged(level, shape):
    settings = {"blur": {"psf": "gaussian", "sigma": 1}}
    result = restore(np.full(shape, level, np.float32), settings=settings)
    assert np.allclose(result.image, level, rtol=1e-5, atol=1e-9)
    assert result.summary["converged"]


def test_one_row_is_denoised():
    clean = blocks((1, 300))
    noisy = clean + np.random.default_rng(0).normal(0, 0.03, clean.shape)
    assert rms(restore(noisy).image - clean) < 0.02


def test_nan_pixels_and_masked_pixels_are_alike_unmeasured():
    clean = blocks()
    image, mask = blurred(clean), np.random.default_rng(1).random(clean.shape) > 0.3
    holed = restore(np.where(mask, image, np.nan), PSF)
    assert "NaN" in holed.notices[0]
    assert np.array_equal(holed.image, restore(np.where(mask, image, 77), PSF, mask=mask).image)
    assert rms(holed.image - clean) < rms(image - clean) / 2


def test_the_summary_names_the_psf_and_repeats_the_run():
    image = blurred(blocks())
    first = restore(image, PSF)
    assert (first.summary["config"]["blur"]["psf"], first.summary["psf_shape"]) == ("array", [3, 4])
    assert "path" not in first.summary["config"]["input"]
    again = restore(image, PSF, settings=first.summary["config"])
    assert np.array_equal(again.image, first.image)
    with pytest.raises(hqrestore.InputError, match="`psf`"):
        restore(image, settings=first.summary["config"])


def test_settings_win_over_the_arguments(tmp_path):
    image, mask = blurred(blocks()), np.random.default_rng(1).random((48, 56)) > 0.3
    np.save(tmp_path / "mask.npy", mask)
    settings = {"blur": {"psf": "box", "size": 3}, "input": {"mask": tmp_path / "mask.npy"}}
    result = restore(image, PSF, mask=~mask, settings=settings, **FIXED)
    expected = restore(image, np.ones((3, 3)), mask=mask, **FIXED)
    assert np.allclose(result.image, expected.image)
    assert [notice.split()[0] for notice in result.notices] == ["`psf`", "`mask`"]


MRI = {"input": {"degrade": True}, "sampling": {"pattern": "radial", "lines": 20}}


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ({"psf": PSF, "settings": MRI}, "`psf`"),
        ({"mask": np.ones((48, 56)), "settings": MRI}, "`mask`"),
        ({"settings": {"prior": {"operator": "dct", "isotropic": False}}}, "prior.isotropic"),
        ({"settings": {"output": {"report": True}}}, "[output]"),
    ],
)
def test_nothing_is_dropped_in_silence(given, name):
    notices = restore(blocks(), **given, **FIXED).notices
    assert any(notice.startswith(f"{name} is ignored because") for notice in notices)


def test_each_colour_has_its_psf_and_alpha_passes_through():
    psfs = [PSF, PSF[::-1], PSF[:, ::-1]]
    clean = np.stack([blocks(seed=seed) for seed in range(4)], axis=-1)
    image = np.stack([*map(blurred, clean.transpose(2, 0, 1), psfs), clean[..., 3]], axis=-1)
    result = restore(image, np.stack(psfs), **FIXED).image
    assert np.array_equal(result[..., 3], clean[..., 3])
    assert rms(result - clean) < rms(image - clean) / 5


def test_time_points_and_channels_are_restored_one_by_one():
    frames = np.stack([blurred(blocks(seed=seed)) for seed in range(4)]).reshape(2, 2, 48, 56)
    betas = [1e-3, 2e-3, 4e-3, 8e-3]
    result = restore(frames, PSF, axes="TCYX", settings={"prior": {"beta": betas, "alpha": 1e-4}})
    assert result.summary["beta"] == betas
    assert np.array_equal(
        result.image[1, 0], restore(frames[1, 0], PSF, beta=4e-3, alpha=1e-4).image
    )


def test_a_stack_keeps_its_voxel_size_and_the_prior_uses_it(tmp_path):
    noisy = (blocks((14, 20, 22)) + np.random.default_rng(0).normal(0, 0.05, (14, 20, 22))).astype(
        "f4"
    )
    metadata = {"axes": "ZYX", "spacing": 0.6, "unit": "um"}
    tifffile.imwrite(tmp_path / "s.tif", noisy, imagej=True, resolution=(5, 5), metadata=metadata)
    result = run(tmp_path, 'input.path = "s.tif"\nprior = {beta = 0.05, alpha = 1e-3}')
    gradient = hqrestore.Gradient(noisy.shape, spacing=(3, 1, 1))
    prior = hqrestore.Term(gradient, hqrestore.Potential("hyperbolic", 1e-3), 0.05)
    objective = hqrestore.Objective(
        [hqrestore.Term(hqrestore.Identity(noisy.shape), data=noisy), prior]
    )
    assert rms(objective.value_and_gradient(result.image)[1]) < 1e-3
    spacing = read_image(tmp_path / "s.restored.tif").spacing
    assert spacing == pytest.approx({"Z": 0.6, "Y": 0.2, "X": 0.2})


def test_bounds_are_in_file_units():
    image = np.round(255 * blurred(blocks())).astype(np.uint8)
    result = restore(image, PSF, settings={"bounds": {"lower": 80, "upper": 150}}, **FIXED).image
    assert (result.min(), result.max()) == pytest.approx((80, 150))


@pytest.mark.parametrize("rows", [40, 55])
def test_a_matrix_gives_the_dense_solution(tmp_path, rows):
    matrix = sparse.random(rows, 40, 0.3, random_state=0).tocsr()
    y = matrix @ blocks((40,))
    sparse.save_npz(tmp_path / "a.npz", matrix)
    np.save(tmp_path / "y.npy", y)
    text = (
        'input.path = "y.npy"\nblur = {psf = "matrix", path = "a.npz"}\nsolver.tolerance = 1e-10\n'
    )
    run(tmp_path, text + 'prior = {operator = "identity", potential = "square", beta = 0.1}')
    expected = np.linalg.solve((matrix.T @ matrix).toarray() + 0.1 * np.eye(40), matrix.T @ y)
    assert np.allclose(np.load(tmp_path / "y.restored.npy"), expected)


def test_a_reference_scores_but_does_not_steer(tmp_path):
    clean = blocks()
    np.save(tmp_path / "y.npy", blurred(clean))
    iio.imwrite(tmp_path / "sharp.png", np.round(65535 * clean).astype(np.uint16))
    text = 'input.path = "y.npy"\nblur = {psf = "gaussian", sigma = 0.8}\n'
    scored = run(tmp_path, text + 'input.reference = "sharp.png"')
    assert np.array_equal(scored.image, run(tmp_path, text).image)
    before, after = rms(blurred(clean) - clean), rms(scored.image - clean)
    assert scored.summary["snr"] == pytest.approx(20 * np.log10(clean.std() / after), abs=0.01)
    assert scored.summary["isnr"] == pytest.approx(20 * np.log10(before / after), abs=0.01)
    assert scored.summary["psnr"] == pytest.approx(
        -20 * np.log10(rms(scored.image - clean)), abs=0.01
    )


@pytest.mark.parametrize("coils", [1, 4])
def test_measured_kspace_gives_back_a_complex_image(tmp_path, coils):
    rows, columns = np.indices((47, 52)) / 50
    # Piecewise constant in phase too, or total variation's minimiser would not be the image.
    image = 1e-4 * blocks((47, 52)) * np.exp(4j * blocks((47, 52), seed=1))
    maps = np.stack([np.exp(1j * k * rows - (columns - k / 3) ** 2) for k in range(coils)])
    maps /= np.linalg.norm(maps, axis=0)
    kspace = fft.fftshift(fft.fft2(fft.ifftshift(maps * image, (1, 2)), norm="ortho"), (1, 2))
    mask = np.random.default_rng(0).random(image.shape) < 0.6
    mask[18:29, 20:32] = True
    np.save(tmp_path / "k.npy", (kspace * mask).squeeze())
    np.save(tmp_path / "maps.npy", maps)
    text = 'input.path = "k.npy"\nnoise.kind = "none"\noutput.path = "x.png"\n[sampling]\n'
    result = run(tmp_path, text + 'coil_maps = "maps.npy"' * (coils > 1))
    assert result.summary["sampled_fraction"] == mask.mean()
    assert rms(result.image - image) < 0.01 * rms(image)
    assert rms(iio.imread(tmp_path / "x.png") / 65535 - abs(image) / abs(image).max()) < 0.02


def test_every_format_passes_through_a_vanishing_prior(data, tmp_path):
    files = sorted(path for path in (data / "formats").rglob("*") if path.is_file())
    files = [path for path in files if path.parent.name != "vendor"]  # Those are only read.
    (tmp_path / "job.toml").write_text("prior = {beta = 1e-12, alpha = 1e-2}")
    assert len(files) > 60
    for path in files:
        output = tmp_path / f"out{'.png' if path.suffix == '.jpg' else path.suffix}"
        hqrestore.run(tmp_path / "job.toml", [f"input.path={path}", f"output.path={output}"])
        before, after = read_image(path), read_image(output)
        assert (after.axes, after.pixels.dtype) == (before.axes, before.pixels.dtype), path
        assert np.allclose(after.pixels, before.pixels, rtol=0, atol=1e-7), path
        assert np.array_equal(after.alpha, before.alpha), path


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("input.nodata", {"input": {"nodata": 1, "degrade": True}, "noise": {"sigma": 0.01}}),
        ("continuation.fidelity_alpha", {"continuation": {"fidelity_alpha": [10, 1]}}),
    ],
)
def test_a_setting_that_cannot_apply_gets_a_notice_and_does_no_harm(key, settings):
    result = hqrestore.restore(np.eye(12), beta=1e-6, settings=settings)
    assert any(notice.startswith(f"{key} is ignored") for notice in result.notices)
    assert result.image == pytest.approx(np.eye(12), abs=0.05)


def test_a_few_holes_in_exact_data_are_filled_as_well_as_in_noisy_ones():
    clean = np.sin(np.indices((80, 80)).sum(axis=0) / 4) + blocks((80, 80))
    mask = np.random.default_rng(0).random(clean.shape) > 0.03
    exact = restore(clean, mask=mask, settings={"noise": {"kind": "none"}}).image
    assert rms(exact - clean) < 0.7 * rms(restore(clean, mask=mask, beta=0).image - clean)
