import json

import numpy as np
import pytest

from hqrestore.study import spectra
from tests.support import ROOT, blocks, command


@pytest.fixture
def analyze(tmp_path):
    np.save(tmp_path / "x.npy", blocks((16, 18)))
    (tmp_path / "job.toml").write_text(
        'input = {path = "x.npy", degrade = true}\nnoise.sigma = 0.05\n'
        'blur = {psf = "gaussian", sigma = 0.5, boundary = "reflect"}\n'
        "prior = {beta = 0.05, alpha = 0.01}"
    )

    def run(*settings):
        return command(
            "analyze", tmp_path / "job.toml", "--json", *(f"--set={s}" for s in settings)
        )

    return run


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["prior.isotropic=false", "solver.c=20"],
        ["blur.boundary=unknown"],
        ["blur.psf=none", "prior.potential=huber", "prior.alpha=0.05", "prior.beta=1"],
        ["prior.potential=fair", "prior.alpha=0.1", "prior.beta=0.005", "prior.operator=hessian"],
    ],
    ids=" ".join,
)
def test_rates_lie_in_the_order_of_the_theory(analyze, settings):
    found = json.loads(analyze(*settings).stdout)
    for form in found["multiplicative"], found["additive"]:
        assert (
            0.6 * form["spectral_radius"] < form["observed_rate"] <= form["spectral_radius"] + 1e-3
        )
        assert form["spectral_radius"] <= form["bound"] < 1
    assert found["multiplicative"]["bound"] <= found["additive"]["bound"]


def test_estimates_come_near_the_dense_figures_and_are_marked(analyze, monkeypatch):
    dense = json.loads(analyze("blur.psf=none").stdout)
    monkeypatch.setattr(spectra, "_MOST_DENSE_UNKNOWNS", 0)
    estimated = json.loads(analyze("blur.psf=none").stdout)
    assert dense["exact"]
    assert not estimated["exact"]
    for form in "multiplicative", "additive":
        assert estimated[form] == pytest.approx(dense[form], rel=0.05)


def test_an_lp_lq_problem_gets_chan_and_liangs_rate_but_no_bound(analyze):
    found = json.loads(analyze("fidelity={potential = 'lp', p = 1.2, alpha = 1e-3}").stdout)
    assert found["multiplicative"]["bound"] is None
    assert found["multiplicative"]["observed_rate"] - 1e-3 <= found["chan_liang_rate"] < 1


def test_a_potential_outside_the_theory_is_refused(analyze):
    outcome = analyze("prior.potential=cauchy")
    assert outcome.exit_code == 2
    assert "convex" in outcome.stderr


def test_the_text_has_the_papers_figure_and_ends_with_advice(tmp_path):
    outcome = command(
        "analyze", ROOT / "configs/nikolova_ng.toml", f"--set=output.path={tmp_path}/x.csv"
    )
    assert "13.83" in outcome.stdout
    assert outcome.stdout.splitlines()[-1].startswith("advice: solver.form = ")
    assert [path.name for path in tmp_path.iterdir()] == ["x.analyze.png"]
