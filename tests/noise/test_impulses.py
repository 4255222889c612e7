import numpy as np
import pytest
from scipy import ndimage

from hqrestore import restore
from hqrestore.inspect.impulses import find_hits
from hqrestore.noise import simulate as noise
from hqrestore.noise.impulses import SaltAndPepper
from tests.support import ROOT, blocks, problem_of, summary_of

BOX = np.ones((5, 5)) / 25


@pytest.mark.parametrize("shape", [(400,), (60, 70), (12, 20, 24)])
def test_salt_and_pepper_is_found_exactly_on_a_grey_picture(shape):
    clean = blocks(shape)
    noisy = noise.add_salt_pepper(clean, 0.5, 0, 1, 0)
    assert np.array_equal(find_hits(problem_of(noisy[None]), SaltAndPepper())[0], noisy != clean)
    result = restore(noisy, settings={"noise": {"kind": "salt-pepper"}})
    assert f"{clean.size // 2} values hit by impulse noise: left out" in result.notices


@pytest.mark.parametrize("psf", [None, BOX], ids=["sharp", "blurred"])
def test_true_black_and_white_areas_survive(psf):
    clean = blocks((72, 72))
    clean[12:36, 12:36], clean[36:60, 36:60] = 0, 1
    seen = clean if psf is None else ndimage.convolve(clean, psf)
    noisy = noise.add_salt_pepper(np.round(255 * seen).astype(np.uint8), 0.4, 0, 255, 0)
    result = restore(noisy, psf, settings={"noise": {"kind": "salt-pepper"}})
    assert "left out" in result.notices[-1]
    assert np.abs(result.image[15:33, 15:33]).max() < 8
    assert np.abs(result.image[39:57, 39:57] - 255).max() < 8


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_leaving_random_impulses_out_beats_a_robust_fit(sigma):
    clean = blocks((72, 72))
    seen = noise.add_gaussian(ndimage.convolve(clean, BOX), sigma, 1)
    noisy = noise.add_random_impulses(seen, 0.3, 0, 1, 0)
    automatic = restore(noisy, BOX, settings={"noise": {"kind": "random-impulse"}}).image
    robust = restore(noisy, BOX, settings={"fidelity": {"potential": "lp", "p": 1}}).image
    assert np.std(automatic - clean) < np.std(robust - clean) < np.std(seen - clean)


# Chan and Liang's Table 1, and what their method converges to on these files.
PAPER = {
    "barbara256": (14.24, 13.59, 12.83, 11.72),
    "bridge256": (12.03, 11.12, 10.27, 9.00),
    "goldhill256": (16.50, 15.32, 14.10, 12.72),
}
CONVERGED = {
    "barbara256": (13.79, 13.30, 12.66, 11.45),
    "bridge256": (11.99, 11.04, 10.15, 8.76),
    "goldhill256": (16.04, 14.93, 13.90, 12.32),
}


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_table_is_met_and_beaten(data, tmp_path, name, column):
    fraction, beta = (0.3, 0.4, 0.5, 0.6)[column], 1 / (13, 10, 8, 4)[column]
    job = [ROOT / "configs/impulse.toml", f"input.path={data}/classic/{name}.png"]
    job += [f"noise.fraction={fraction}", "blur.boundary=periodic"]
    job += [f"output.path={tmp_path}/x.png", "output.report=false"]
    tv_l1 = "fidelity.potential=lp", "fidelity.p=1", "prior.potential=lp", "prior.p=1"
    assert summary_of(*job, *tv_l1, f"prior.beta={beta}")["snr"] > CONVERGED[name][column] - 0.15
    assert summary_of(*job)["snr"] > PAPER[name][column] + 3
