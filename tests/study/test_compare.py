import csv
import json

import pytest

from hqrestore.study.compare import parse_variations
from tests.support import ROOT, command, summary_of

CONFIG = ROOT / "configs/nikolova_ng.toml"


def compare(folder, *arguments):
    outcome = command("compare", CONFIG, f"--set=output.path={folder}/x.csv", "--json", *arguments)
    assert outcome.exit_code == 0, outcome.stderr
    return [json.loads(line) for line in outcome.stdout.splitlines()]


def test_forms_and_baselines_reach_one_minimum_and_one_is_fastest(tmp_path):
    rows = compare(
        tmp_path,
        "--vary=solver.form=gr,gy,newton",
        "--baselines",
        "--set=solver.eta=0.1",
        "--set=solver.max_iterations=20000",
    )
    assert [row["baseline"] for row in rows[3:]] == [
        "L-BFGS-B",
        "nonlinear CG",
        "BFGS",
        "steepest descent",
    ]
    assert all(row["objective"] == pytest.approx(rows[0]["objective"], rel=1e-5) for row in rows)
    assert [row for row in rows if row["fastest"]] == [min(rows, key=lambda row: row["seconds"])]
    assert len(list(csv.DictReader((tmp_path / "x.compare.csv").read_text().splitlines()))) == 7
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.compare.csv", "x.compare.png"]


def test_rows_are_the_means_of_plain_runs(tmp_path):
    rows = compare(tmp_path, "--vary=prior.beta=2,8", "--trials=2")
    settings = "prior.beta=8", f"output={{path = '{tmp_path}/y.csv'}}"
    runs = [summary_of(CONFIG, *settings, f"noise.seed={seed}") for seed in (0, 1)]
    for key in "psnr", "iterations", "objective":
        assert rows[1][key] == pytest.approx((runs[0][key] + runs[1][key]) / 2)
    assert (tmp_path / "x.sheet.png").exists()


def test_a_refused_combination_has_its_row(tmp_path):
    arguments = "--vary=solver.form=newton,additive", "--set=prior.potential=cauchy"
    outcome = command("compare", CONFIG, f"--set=output.path={tmp_path}/x.csv", *arguments)
    header, newton, additive = outcome.stdout.splitlines()
    assert "mean PCG" in header
    assert "refused: the newton form needs a convex" in newton
    assert "refused" not in additive


@pytest.mark.parametrize("flag", ["--vary=solver.form", "--vary=solver.eta=0.5,7", "--vary=nope=1"])
def test_a_bad_variation_is_refused_before_anything_is_written(tmp_path, flag):
    assert command("compare", CONFIG, f"--set=output.path={tmp_path}/x.csv", flag).exit_code == 2
    assert not list(tmp_path.iterdir())


def test_commas_in_lists_and_quotes_stay():
    assert parse_variations(["a=[1, 2], 3,'x,y'"]) == {"a": ["[1, 2]", "3", "'x,y'"]}


def test_the_strength_is_varied_beside_a_fixed_beta_and_an_idle_key_is_named(tmp_path):
    strengths = compare(tmp_path, "--set=prior.beta=2", "--vary=prior.strength=1,4")
    betas = compare(tmp_path, "--vary=prior.beta=2,8")
    assert [row["objective"] for row in strengths] == [row["objective"] for row in betas]
    idle = command(
        "compare", CONFIG, f"--set=output.path={tmp_path}/x.csv", "--vary=blur.angle=1,2"
    )
    assert "blur.angle is ignored because" in idle.stderr
