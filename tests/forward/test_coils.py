import numpy as np
import pytest

from hqrestore.errors import InputError
from hqrestore.forward.mri import masks
from hqrestore.forward.mri.coils import estimate_coil_maps


def scan(shape, coils):
    """k-space of an ellipsoid under smooth coils, with their true maps and the ellipsoid."""
    random = np.random.default_rng(0)
    position = np.stack(np.meshgrid(*[np.linspace(-1, 1, n) for n in shape], indexing="ij"), -1)
    body = (position**2).sum(-1) < 0.6
    slopes = random.normal(size=(2, len(shape), coils)) / 2
    maps = np.moveaxis(np.exp(position @ (slopes[0] + 1j * slopes[1])), -1, 0)
    maps /= np.linalg.norm(maps, axis=0)
    axes = tuple(range(1, maps.ndim))
    images = np.fft.ifftshift(maps * body * random.uniform(0.5, 1, shape), axes)
    return np.fft.fftshift(np.fft.fftn(images, axes=axes), axes), maps, body


@pytest.mark.parametrize(("shape", "coils"), [((64, 81), 6), ((20, 21, 14), 3)])
def test_known_maps_are_recovered_up_to_a_smooth_phase(shape, coils):
    kspace, truth, body = scan(shape, coils)
    sampled = masks.cartesian(shape, 0.7, seed=0)
    maps = estimate_coil_maps(kspace * sampled, sampled)
    np.testing.assert_allclose(np.linalg.norm(maps, axis=0)[body], 1, atol=1e-5)
    agreement = (maps * truth.conj()).sum(axis=0)
    assert np.abs(agreement[body]).min() > 0.995
    assert np.abs(np.diff(agreement, axis=0))[body[1:] & body[:-1]].max() < 0.2


def test_k_space_without_a_full_centre_is_refused():
    kspace, _, _ = scan((32, 32), 4)
    with pytest.raises(InputError, match="fully sampled centre"):
        estimate_coil_maps(kspace, np.arange(32) % 2 == 0)


def test_real_maps_explain_the_coil_images(data):
    kspace = np.load(data / "mri/brain_8coil_ksp.npy")
    maps = estimate_coil_maps(kspace, kspace[0] != 0)
    window = np.pad(np.outer(np.hanning(24), np.hanning(24)), [(103, 103), (78, 78)])
    images = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace * window, (1, 2))), (1, 2))
    explained = maps * (maps.conj() * images).sum(axis=0)
    assert np.linalg.norm(images - explained) < 0.1 * np.linalg.norm(images)
    assert not maps[:, :10, :10].any()
