"""Measured k-space as scanners and other programs leave it."""

import numpy as np
import pytest
from numpy import fft

import hqrestore

Y, X = np.mgrid[-1:1:32j, -1:1:32j]
TRUTH = (X**2 + Y**2 < 0.4) * (1 - 0.5 * ((X - 0.2) ** 2 + Y**2 < 0.05))
MAPS = np.array([np.exp(-((X - side) ** 2) / 2 + 1j * side * Y) for side in (-1, 1)])
MAPS /= np.linalg.norm(MAPS, axis=0)
ROWS = (np.arange(32) % 2 == 0) | (np.abs(np.arange(32) - 16) < 7)


def scan(images):
    kspace = fft.fftshift(fft.fft2(fft.ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))
    noise = np.random.default_rng(0).normal(0, 0.01, (*images.shape, 2)) @ [1, 1j]
    return (kspace + noise) * ROWS[:, None]


@pytest.fixture
def restore(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text('input.path = "k.npy"\n[sampling]\n')

    def run(kspace, *settings, maps=None):
        np.save("k.npy", kspace)
        if maps is not None:
            np.save("maps.npy", maps)
        return hqrestore.run(
            "job.toml", [*settings, *["sampling.coil_maps=maps.npy"] * (maps is not None)]
        )

    return run


def error(image):
    return np.sqrt(np.mean((np.abs(image) - TRUTH) ** 2))


@pytest.mark.parametrize("factor", [1e5, 1e-2])
def test_the_scale_of_coil_maps_only_scales_the_picture(restore, factor):
    plain, scaled = (restore(scan(MAPS * TRUTH), maps=MAPS * k).image for k in (1, factor))
    assert error(plain) < 0.02
    np.testing.assert_allclose(scaled * factor, plain, atol=2e-3)


def test_maps_may_have_a_slice_axis(restore):
    maps = np.array([MAPS, MAPS[::-1]])
    assert max(map(error, restore(scan(maps * TRUTH), "input.axes=TCYX", maps=maps).image)) < 0.02


@pytest.mark.parametrize("coils", [MAPS, np.ones((1, 1, 1))])
def test_a_slice_of_zeros_passes_through(restore, coils):
    kspace = scan(coils * TRUTH)
    blank, image = restore([0 * kspace, kspace], "input.axes=TCYX").image
    assert (blank.any(), error(image) < 0.03) == (False, True)


@pytest.mark.parametrize(
    "moved",
    [
        fft.ifftshift(scan(TRUTH)),
        fft.ifftshift(scan(fft.fftshift(TRUTH))),  # What a plain FFT gives.
        np.roll(scan(TRUTH), 4, axis=1),
    ],
)
def test_kspace_is_centred_with_a_notice(restore, moved):
    result = restore(moved)
    assert error(result.image) < 0.02
    assert any("not at n // 2" in notice for notice in result.notices)


@pytest.mark.filterwarnings("ignore:not converged")
def test_a_spike_is_not_taken_for_the_centre(restore):
    kspace = scan(TRUTH)
    kspace[4, 5] = 100
    assert not any(
        "n // 2" in notice for notice in restore(kspace, "solver.max_iterations=1").notices
    )


@pytest.mark.parametrize(
    "sizes",
    [(1, 32, 32, 2), (32, 1, 32, 2, *[1] * 6, 2), (32, 32, 1, 2, 1, 2, *[1] * 7, 3)],
)
@pytest.mark.filterwarnings("ignore:not converged")
def test_bart_dimensions_stay_where_they_were(restore, tmp_path, sizes):
    gains = np.arange(1, np.prod(sizes[4:]) + 1)
    kspace = np.moveaxis(scan(MAPS * TRUTH), 0, -1)[..., None] * gains
    (tmp_path / "k.cfl").write_bytes(kspace.astype("<c8").tobytes(order="F"))
    (tmp_path / "k.hdr").write_text("# Dimensions\n" + " ".join(map(str, sizes)))
    hqrestore.run("job.toml", ["input.path=k.cfl", "solver.max_iterations=10"])
    written = tuple(map(int, (tmp_path / "k.restored.hdr").read_text().split()[2:]))
    assert written == (*sizes[:3], 1, *sizes[4:], *[1] * (16 - len(sizes)))
    images = np.fromfile(tmp_path / "k.restored.cfl", "<c8").reshape((32, 32, -1), order="F")
    assert max(map(error, np.moveaxis(images / gains, -1, 0))) < 0.05
