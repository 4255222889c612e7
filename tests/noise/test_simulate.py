import numpy as np
import pytest

from hqrestore import restore
from hqrestore.noise import simulate as noise

RAMP = np.linspace(20, 200, 200_000, dtype=np.float32).reshape(400, 500)
RAMP.flags.writeable = False


@pytest.mark.parametrize("clean", [RAMP, RAMP * np.exp(1j * RAMP)])
def test_gaussian_noise_has_its_deviation_in_each_real_part(clean):
    noisy = noise.add_gaussian(clean, 3, seed=0)
    assert noisy.dtype == clean.dtype
    assert (noisy - clean).var() == pytest.approx(18 if np.iscomplexobj(clean) else 9, rel=0.01)


def test_a_simulation_has_the_requested_snr():
    settings = {"input": {"degrade": True}, "noise": {"snr_db": 20}}
    summary = restore(RAMP, beta=1e-9, settings=settings).summary
    assert summary["snr"] == pytest.approx(20, abs=0.05)


def test_impulses_hit_the_requested_fraction():
    salted = noise.add_salt_pepper(RAMP.T, 0.3, 0, 255, seed=0)
    assert (salted != RAMP.T).mean() == 0.3
    assert [(salted == 0).mean(), (salted == 255).mean()] == pytest.approx([0.15, 0.15], abs=0.005)
    noisy = noise.add_random_impulses(RAMP, 0.3, 0, 255, seed=0)
    quartiles = np.percentile(noisy[noisy != RAMP], [0, 25, 75, 100])
    assert quartiles == pytest.approx([0, 63.75, 191.25, 255], abs=1.5)


def test_photon_noise_has_the_mean_and_variance_of_a_camera():
    noisy = noise.add_poisson(np.full(200_000, 150), gain=2, seed=0, read_noise=3, offset=100)
    assert noisy.mean() == pytest.approx(150, abs=0.1)
    assert noisy.var() == pytest.approx(2 * 50 + 3**2, rel=0.01)


@pytest.mark.parametrize(
    ("add", "settings"),
    [
        (noise.add_gaussian, [1]),
        (noise.add_poisson, [1]),
        (noise.add_salt_pepper, [0.5, 0, 1]),
        (noise.add_random_impulses, [0.5, 0, 1]),
    ],
)
def test_the_seed_decides_the_noise(add, settings):
    first, again, other = (add(RAMP[0], *settings, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
