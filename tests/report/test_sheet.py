"""The report of real runs: what its panels hold, and that every kind can be drawn."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, sparse

import hqrestore
from hqrestore.pipeline import reporting

# These pictures were never blurred, so a run is right to doubt its PSF.
# An old matplotlib also calls pyparsing by deprecated names.
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:these data can only be explained", "ignore:'[a-zA-Z]+' .*deprecated.* use '"
)

BOX = 'blur = { psf = "box", size = 3 }'


def blocks(*shape):
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    return 40.0 + 100 * (smooth > np.median(smooth)) + np.random.default_rng(1).normal(size=shape)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Runs a config on an array, and gives the sheet that was drawn and the result."""
    sheets, draw = [], reporting.draw_sheet
    monkeypatch.setattr(reporting, "draw_sheet", lambda sheet: sheets.append(sheet) or draw(sheet))

    def run(array, tables="", *overrides):
        np.save(tmp_path / "$a_{細$.npy", array)
        config = tmp_path / "config.toml"
        config.write_text(f'input.path = "$a_{{細$.npy"\n{tables}', encoding="utf-8")
        fixed = ["output.report=true", f"output.path={tmp_path}/out.npy", "prior.beta=0.5"]
        result = hqrestore.run(config, [*fixed, *overrides])
        with Image.open(tmp_path / "out.report.png") as image:
            assert np.asarray(image.convert("L")).std() > 10
        return sheets[-1], result.image

    return run


@pytest.mark.parametrize("size", [3, 4])
def test_the_residual_is_the_misfit_wherever_the_frame_decides_it(report, tmp_path, size):
    data, psf = blocks(24, 30), np.arange(1.0, size * size + 1).reshape(size, size)
    data[10, 10] = np.nan
    np.save(tmp_path / "psf.npy", psf)
    sheet, result = report(data, 'blur.path = "psf.npy"', "input.scale=255", "prior.beta=0.002")
    expected = data - ndimage.convolve(result, psf / psf.sum(), mode="constant", cval=np.nan)
    np.testing.assert_allclose(sheet.residual.plane[0], expected, atol=1e-3)
    assert [panel.title[:4] for panel in sheet.instruments] == ["PSF,", "Mask"]


def test_a_psf_as_large_as_the_picture_still_leaves_a_residual(report):
    data = blocks(20, 20)
    sheet, result = report(data, 'blur = { psf = "box", size = 19 }')
    expected = data - ndimage.uniform_filter(result, 19, mode="nearest")
    np.testing.assert_allclose(sheet.residual.plane[0], expected, atol=1e-2)
    assert "edges continued" in sheet.residual.title


def test_a_large_picture_has_the_residual_of_its_zoomed_part(report, monkeypatch):
    monkeypatch.setattr(reporting, "_MOST_TO_BLUR", 1000)
    data = blocks(70, 70)
    sheet, result = report(data, BOX)
    expected = (data - ndimage.uniform_filter(result, 3, mode="constant"))[1:-1, 1:-1]
    inside = tuple(slice(max(span.start - 1, 0), span.stop - 1) for span in sheet.zoom)
    np.testing.assert_allclose(sheet.residual.plane[0, 1:-1, 1:-1], expected[inside], atol=1e-3)


def test_the_first_plane_is_shown_in_colour_even_if_colours_are_solved_apart(report):
    data = blocks(2, 20, 24, 3)
    sheet, result = report(data, 'input.axes = "TYXS"\nprior.couple_channels = false')
    assert sheet.title.endswith("the first of 2 planes")
    np.testing.assert_allclose(
        sheet.residual.plane, np.moveaxis((data - result)[0], -1, 0), atol=1e-3
    )


def test_the_residual_of_mri_is_the_zero_filled_misfit(report):
    image, mask = blocks(32, 32), np.random.default_rng(2).random((32, 32)) < 0.6
    mask[16, 16] = True

    def centred(transform, array):
        return np.fft.fftshift(transform(np.fft.ifftshift(array), norm="ortho"))

    sheet, result = report(mask * centred(np.fft.fft2, image), "[sampling]")
    expected = centred(np.fft.ifft2, mask * centred(np.fft.fft2, image - result))
    np.testing.assert_allclose(sheet.residual.plane[0], expected, atol=1e-3)
    assert np.array_equal(sheet.instruments[0].plane[0], mask)


def test_a_wide_sparse_matrix(report, tmp_path):
    matrix = sparse.eye(30, 40) + sparse.eye(30, 40, 10)
    sparse.save_npz(tmp_path / "a.npz", matrix.tocsr())
    data = matrix @ blocks(40)
    sheet, result = report(data, 'blur = { psf = "matrix", path = "a.npz" }')
    np.testing.assert_allclose(sheet.residual.plane[0], data - matrix @ result, atol=1e-3)


@pytest.mark.parametrize(
    "clean", [blocks(1, 50), blocks(6, 20, 24), np.zeros((9, 9))], ids=["row", "stack", "zeros"]
)
def test_awkward_shapes_are_drawn_with_their_reference(report, clean):
    sheet, _ = report(clean, f"input.degrade = true\nnoise.sigma = 1\n{BOX}")
    assert np.array_equal(sheet.reference.plane[0], clean)
    assert "PSNR" in sheet.facts[-1]
