"""blur.finish, on files from the simulated camera."""

import json
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import data as skimage_data

from benchmarks import camera, subjects
from hqrestore import InputError, restore
from hqrestore.core import finisher
from hqrestore.core.finisher.view import view_of
from hqrestore.forward import psfs
from hqrestore.inspect.psf import blind
from hqrestore.metrics import psnr
from hqrestore.pipeline import finishing
from tests.support import ROOT, command, summary_of

SCENE = iio.imread(ROOT / "sample_images/chelsea.png")[40:232, 100:356] / 255
PSF = camera.psf_of(camera.shake(np.random.default_rng(3), 13), 0.3)
LIGHT = camera.to_light(SCENE)
BLURRED = ndimage.convolve(LIGHT, PSF[..., None])
HALF_SHARP = np.hstack([BLURRED[:, :128], LIGHT[:, 128:]])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def search_finds_the_psf(monkeypatch):
    monkeypatch.setattr(blind, "estimate_psf", lambda *_: blind.Estimate(PSF, None, 1e-3))


def shoot(light, name="in.jpg"):
    Path(name).write_bytes(camera.Camera().file(light, np.random.default_rng(0)))
    return iio.imread(name) / 255


def deblurred(*flags, name="in.jpg"):
    outcome = command("deblur", name, "-o", "out.png", "--json", *flags)
    assert outcome.exit_code == 0, outcome.stderr
    return iio.imread("out.png") / 255, json.loads(outcome.stdout), outcome.stderr


def test_the_view_has_the_residual_and_sees_where_the_psf_holds():
    sharp = ndimage.gaussian_filter(np.random.default_rng(0).random((128, 256)), 0.7)
    psf = np.pad(psfs.motion(9, 30), [(0, 3), (1, 0)])  # Off centre, with an even side.
    seen = ndimage.convolve(sharp, psf, mode="nearest")
    photo = np.hstack([seen[:, :128], sharp[:, 128:]])
    view = view_of(*(np.float32(np.dstack([a] * 3)) for a in (photo, sharp)), [(1.0, psf)], None)
    assert np.allclose(view.bands[12:-12, 12:-12, 1], (photo - seen)[12:-12, 12:-12], atol=1e-5)
    crests_over_troughs = view.told[..., 4]
    assert np.median(crests_over_troughs[:, :12]) > 1
    assert np.median(np.abs(crests_over_troughs[:, 20:])) < 0.3


@pytest.mark.usefixtures("search_finds_the_psf")
def test_it_keeps_a_good_deconvolution_and_its_summary_repeats_it():
    photo = shoot(BLURRED)
    plain = deblurred("--set=blur.finish=false")[0]
    result, summary, said = deblurred()
    assert psnr(result, SCENE, 1) > max(psnr(plain, SCENE, 1) - 1, psnr(photo, SCENE, 1) + 3)
    assert summary["config"]["blur"]["finish"] is True
    assert summary["share_not_gained"] < 0.05
    assert "warning" not in said
    summary_of("out.summary.json", "output.path=again.png")
    assert np.abs(iio.imread("again.png") / 255 - result).mean() < 0.3 / 255


@pytest.mark.usefixtures("search_finds_the_psf")
@pytest.mark.parametrize("is_grey", [False, True])
def test_a_sharp_half_stays_and_the_user_is_told(is_grey):
    pick = np.s_[..., 1] if is_grey else np.s_[...]
    photo, sharp = shoot(HALF_SHARP[pick]), SCENE[pick]
    result, summary, said = deblurred("--report")
    assert psnr(result[:, :112], sharp[:, :112], 1) > psnr(photo[:, :112], sharp[:, :112], 1) + 2
    assert psnr(result[:, 144:], photo[:, 144:], 1) > 45
    assert 0.35 < summary["share_not_gained"] < 0.75
    assert f"left {summary['share_not_gained']:.0%} of the picture as it was" in said


@pytest.mark.usefixtures("search_finds_the_psf")
def test_with_nothing_gained_the_file_itself_is_written_and_the_table_says_so():
    shoot(LIGHT, "a.jpg"), shoot(BLURRED, "b.jpg")
    said = command("deblur", "a.jpg", "b.jpg").stderr
    assert Path("a.restored.jpg").read_bytes() == Path("a.jpg").read_bytes()
    assert "a.jpg: deblurring gains nearly nothing here" in said
    assert "1 unchanged, 1 restored" in said


@pytest.mark.usefixtures("search_finds_the_psf")
def test_a_measurement_is_judged_but_not_finished():
    right = restore(np.uint16(4000 * BLURRED[..., 1]), "estimate")
    assert "finish" not in right.summary["config"]["blur"]
    with pytest.warns(RuntimeWarning, match="does not hold in .*% of the picture"):
        result = restore(counts := np.uint16(4000 * HALF_SHARP[..., 1]), "estimate")
    unjudged = restore(counts, PSF, settings=result.summary["config"])
    assert np.allclose(result.image, unjudged.image, atol=2)


@pytest.mark.usefixtures("search_finds_the_psf")
def test_a_fixed_beta_is_finished_only_if_it_asks():
    shoot(BLURRED)
    assert "finish" not in deblurred("--set=prior.beta=0.01")[1]["config"]["blur"]
    assert deblurred("--set=prior.beta=0.01", "--set=blur.finish=auto")[1]["config"]["blur"][
        "finish"
    ]


@pytest.mark.usefixtures("search_finds_the_psf")
def test_windows_leave_no_seam(monkeypatch):
    shoot(np.tile(BLURRED, (1, 2, 1)))
    whole = deblurred()[0]
    monkeypatch.setattr(finishing, "_SIDES", (128, 128))
    assert 0 < np.std(deblurred()[0] - whole) < 1 / 255


def test_gaps_are_filled_and_bounds_are_kept():
    photo = camera.to_coded(BLURRED)
    photo[50:56, 60:66] = np.nan
    settings = {"blur": {"finish": True}, "input": {"curve": "srgb"}, "bounds": {"upper": 0.7}}
    result = restore(photo, PSF, axes="YXS", settings=settings).image
    assert result.max() <= 0.7
    assert np.abs(result - SCENE)[50:56, 60:66].mean() < 0.06


def test_a_stack_cannot_be_finished():
    with pytest.raises(InputError, match="needs pictures"):
        restore(
            np.random.default_rng(0).random((9, 20, 20)),
            np.ones((3, 3, 3)),
            settings={"blur": {"finish": True}},
        )


def test_the_predicted_gain_ranks_the_true_psf_first():
    photo = np.moveaxis(camera.to_coded(BLURRED), -1, 0)

    def gain(psf):
        x = restore(photo, psf, axes="SYX", beta=4e-3).image
        return finisher.finished(photo, x, [(1.0, psf)], None).gain.mean()

    assert gain(PSF) > max(gain(PSF[::-1, ::-1]), 1 + gain(psfs.disk(6)))


@pytest.mark.parametrize(
    "picture",
    [skimage_data.brick(), np.uint8(255 * ((np.indices((96, 96)) // 8).sum(0) % 2))],
    ids=["bricks", "checkers"],
)
def test_a_sharp_pattern_stays_with_no_warning(picture):
    iio.imwrite("in.png", picture)
    result, summary, _ = deblurred(name="in.png")
    assert np.std(result - picture / 255) < 0.01
    assert not summary["doubts"]


@pytest.mark.parametrize(("number", "name"), [(0, "motion"), (9, "disk")])
def test_a_number_plate_gets_its_streak_or_its_disk(number, name):
    shot = list(subjects.plates())[number]
    Path("in.jpg").write_bytes(shot.jpeg)
    np.save("psf.npy", shot.psf)
    result, summary, _ = deblurred()
    assert summary["config"]["blur"]["psf"] == name
    assert psnr(result, shot.sharp, 1) > psnr(deblurred("--psf=psf.npy")[0], shot.sharp, 1) - 4
