"""Microscope PSFs against direct quadrature and known formulas, and how their optics are found."""

import numpy as np
import pytest
import tifffile
from scipy import signal, special

import hqrestore
from benchmarks.specimens import Microscope
from hqrestore.errors import InputError
from hqrestore.files import Image
from hqrestore.forward.psfs.optics import Optics, microscope_psf
from hqrestore.inspect.psf.haze import outreaches
from hqrestore.inspect.psf.points import average_points

pytestmark = pytest.mark.filterwarnings("ignore:not converged")

OIL = {"na": 1.3, "wavelength": 520, "immersion_index": 1.515}


def gibson_lanni(optics, radii, foci):
    """By the midpoint rule over the pupil's radius, with the path difference as they wrote it."""
    k, rho = 2e3 * np.pi / optics.wavelength, (np.arange(1500) + 0.5) / 1500
    immersion, sample = optics.immersion_index, optics.sample_index
    path = sample * optics.depth * np.sqrt(1 - (optics.na * rho / sample) ** 2)
    path = path - immersion * foci[:, None] * np.sqrt(1 - (optics.na * rho / immersion) ** 2)
    waves = special.j0(k * optics.na * np.outer(rho, radii))
    return np.abs((np.exp(1j * k * path) * rho) @ waves) ** 2


@pytest.mark.parametrize(("sample_index", "depth"), [(1.515, 0), (1.33, 8), (1.4, 20)])
def test_the_widefield_psf_is_gibson_and_lannis(sample_index, depth):
    optics = Optics(**OIL, sample_index=sample_index, depth=depth)
    psf = microscope_psf(optics, (0.2, 0.005, 0.005), (21, 1, 201))[:, 0, 100:]
    foci = np.linspace(depth - 1, 1.5 * depth + 1, 801)
    best = foci[gibson_lanni(optics, [0], foci).argmax()]
    expected = gibson_lanni(optics, 0.005 * np.arange(101), best + 0.2 * np.arange(-10, 11))
    np.testing.assert_allclose(psf / psf.max(), expected / expected.max(), atol=0.01)


def test_the_vectorial_psf_is_that_of_the_pupils_transform():
    expected = Microscope(vectorial=True).psf((7, 31, 31))
    psf = microscope_psf(
        Optics(**OIL, sample_index=1.515, vectorial=True), (0.25, 0.1, 0.1), (7, 31, 31)
    )
    np.testing.assert_allclose(psf, expected, atol=0.02 * expected.max())


def test_a_pixel_gathers_the_airy_pattern_over_its_area():
    psf = microscope_psf(Optics(**OIL, sample_index=1.515), (0.3, 0.2), (5, 7))
    y, x = ((np.arange(40 * n) + 0.5) / 40 - n / 2 for n in (5, 7))
    v = 2 * np.pi * 1.3 / 0.52 * np.hypot(0.3 * y[:, None], 0.2 * x)
    expected = ((special.j1(v) / v) ** 2).reshape(5, 40, 7, 40).sum(axis=(1, 3))
    np.testing.assert_allclose(psf, expected / expected.sum(), atol=3e-4)


@pytest.mark.parametrize("pinhole", [0.01, 1.0, 2.5])
def test_the_confocal_psf_is_excitation_times_what_passes_the_pinhole(pinhole):
    grid = (0.3, 0.02, 0.02), (5, 121, 121)
    matched = OIL | {"sample_index": 1.515}
    emission = microscope_psf(Optics(**matched), *grid)
    excitation = microscope_psf(Optics(**matched | {"wavelength": 480}), *grid)
    disk = 0.02 * np.hypot(*np.mgrid[-31:32, -31:32]) <= pinhole * 0.61 * 0.52 / 1.3
    passed = np.fft.irfft2(
        np.fft.rfft2(emission) * np.fft.rfft2(np.fft.ifftshift(np.pad(disk, 29))), (121, 121)
    )
    expected = excitation * passed
    psf = microscope_psf(Optics(**matched, excitation=480, pinhole=pinhole), *grid)
    np.testing.assert_allclose(psf / psf.max(), expected / expected.max(), atol=0.01)


def test_a_negative_depth_turns_the_stack_over():
    up, down = (
        microscope_psf(Optics(**OIL, sample_index=1.33, depth=depth), (0.2, 0.1, 0.1), (15, 9, 9))
        for depth in (10, -10)
    )
    np.testing.assert_allclose(up, down[::-1], atol=1e-8)
    assert np.abs(up - down).max() > 0.05 * up.max()


def test_the_model_resembles_a_measured_psf(data):
    path = data / "microscopy/psf_wl520nm_z300nm_x130nm_na0.85_n1.0.tif"
    measured, _ = average_points(tifffile.imread(path), (19, 41, 41))
    optics = Optics(na=0.85, wavelength=520, immersion_index=1, sample_index=1)
    psf = microscope_psf(optics, (0.3, 0.13, 0.13), measured.shape)
    assert np.corrcoef(psf.ravel(), measured.ravel())[0, 1] > 0.9


@pytest.mark.parametrize(("slices", "is_lengthened"), [(47, True), (13, False)])
def test_haze_that_reaches_the_ends_of_a_stack_lengthens_the_psf(slices, is_lengthened):
    optics, spacing = Optics(**OIL, sample_index=1.515), (0.6, 0.2, 0.2)
    scene = np.pad(np.full((3, 8, 8), 1e4), [(10, 11), (28, 28), (28, 28)])
    clean = signal.fftconvolve(scene, microscope_psf(optics, spacing, (slices, 63, 63)), "same")
    image = Image.from_array(np.random.default_rng(0).poisson(clean + 5), "ZYX")
    short = microscope_psf(optics, spacing, (13, 31, 31))
    assert outreaches(image, 0, short) == is_lengthened


def restored(shape=(5, 16, 16), spacing=(0.25, 0.1, 0.1), axes="ZYX", **blur):
    data = np.random.default_rng(0).poisson(20, shape).astype(np.float32)
    settings = {
        "input": {"spacing": spacing},
        "blur": {"psf": "widefield", "na": 1.3, "wavelength": 520} | blur,
        "solver": {"max_iterations": 2},
    }
    return hqrestore.restore(data, beta=0.01, axes=axes, settings=settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"na": None, "spacing": None}, r"set blur.na .*input.spacing"),
        ({"immersion_index": 1.0}, "NA of 1.3 is impossible"),
        ({"wavelength": 0.52}, "give it in nm"),
        ({"sample_index": 133}, "no medium's refractive index"),
        ({"wavelength": [460, 520]}, "2 values for 1 channel"),
        ({"spacing": (3e-7, 1e-7, 1e-7)}, "in µm"),
        ({"shape": (40,), "spacing": (0.1,), "axes": "X"}, "needs a picture or a stack"),
    ],
)
def test_missing_and_impossible_optics_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        restored(**settings)


def test_each_channel_has_its_own_optics_and_they_are_told():
    result = restored((2, 5, 16, 16), axes="CZYX", wavelength=[460, 650])
    assert [each["wavelength"] for each in result.summary["optics"]] == [460, 650]
    assert "channel 2: widefield PSF for NA 1.3, emission 650 nm" in "\n".join(result.notices)
    assert "immersion index 1.515 (a guess)" in "\n".join(result.notices)


def test_coarse_sampling_is_named_and_distant_slices_are_restored_apart():
    result = restored(spacing=(5, 0.5, 0.5))
    assert len(result.summary["psf_shape"]) == 2
    assert "too coarse to deconvolve" in "\n".join(result.notices)
    assert "plane by plane" in "\n".join(result.notices)
    alone = restored((16, 16), (0.5, 0.5), "YX")
    np.testing.assert_allclose(result.image[0], alone.image, rtol=1e-5)
