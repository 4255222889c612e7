import numpy as np
import pytest
import tifffile

from hqrestore import restore
from tests.support import ROOT, blocks, summary_of

PHANTOM = tifffile.imread(ROOT / "sample_images/phantom256.tif")
LP = {"potential": "lp", "p": 0.5}


@pytest.mark.parametrize(
    ("lines", "picture"),
    [(10, PHANTOM), (22, PHANTOM), (30, PHANTOM), (10, 900 - 800 * PHANTOM.T**2), (22, PHANTOM.T)],
    ids=["10", "22", "30", "10, other contrasts", "22, transposed"],
)
def test_the_phantom_comes_back_with_nothing_tuned(lines, picture):
    sampling = {"pattern": "radial", "lines": lines}
    settings = {"input": {"degrade": True}, "sampling": sampling, "prior": LP}
    result = restore(picture, settings=settings | {"noise": {"kind": "none"}})
    assert -20 * np.log10(np.std(result.image - picture) / np.ptp(picture)) > 50
    assert result.summary["converged"]


@pytest.mark.parametrize("prior", [LP, {"potential": "cauchy"}, {"potential": "geman-mcclure"}])
def test_no_stage_of_an_automatic_schedule_raises_the_objective(prior):
    settings = {"input": {"degrade": True}, "noise": {"sigma": 0.03}, "prior": prior}
    result = restore(blocks(), settings=settings | {"solver": {"precision": "float64"}})
    assert result.history[-1].stage > 2
    assert result.summary["isnr"] > 6
    for before, after in zip(result.history, result.history[1:], strict=False):
        assert after.stage > before.stage or after.objective <= before.objective * (1 + 1e-13)


def test_a_convex_potential_with_its_alpha_given_has_one_stage():
    result = restore(blocks(), alpha=1e-6, beta=0.1, settings={"prior": LP | {"p": 1}})
    assert result.history[-1].stage == 1


@pytest.mark.parametrize("pattern", ["cartesian", "random"])
def test_gradient_and_wavelet_priors_restore_a_complex_image(pattern):
    picture = blocks((64, 60)) * np.exp(1j * np.linspace(0, 2, 60))
    settings = {
        "input": {"degrade": True},
        "sampling": {"pattern": pattern, "fraction": 0.4},
        "noise": {"sigma": 0.005},
        "prior": [{"operator": "gradient"}, {"operator": "wavelet", "name": "haar"}],
    }
    summary = restore(picture, settings=settings).summary
    assert summary["sampled_fraction"] == pytest.approx(0.4, abs=0.01)
    assert summary["isnr"] > 6


def test_a_noisy_brain_beats_zero_filling(data, tmp_path):
    (tmp_path / "job.toml").write_text(
        f'input = {{path = "{data}/mri/brain256.npy", degrade = true}}\noutput.path = "x.npy"\n'
        f'sampling = {{pattern = "radial", lines = 40}}\nnoise.sigma = {5 / 255}'
    )
    assert summary_of(tmp_path / "job.toml")["isnr"] > 4
