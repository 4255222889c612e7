"""Figures that the papers print."""

import json

import pytest

from papers.__main__ import main
from tests.support import ROOT, command, summary_of


@pytest.mark.parametrize(
    ("problem", "form", "eta", "preconditioner", "outer", "mean_steps"),
    [
        ("denoise", "multiplicative", 0.9, "none", 21, 1.0),
        ("denoise", "multiplicative", 0.5, "none", 10, 1.5),
        ("denoise", "multiplicative", 1e-6, "none", 11, 12.4),
        ("denoise", "additive", 1e-6, "none", 23, 12.2),
        ("denoise", "newton", 1e-6, "none", 8, 12.9),
        ("deblur", "multiplicative", 0.5, "none", 27, 9.1),
        ("deblur", "multiplicative", 0.5, "auto", 26, 2.5),
        ("deblur", "additive", 0.6, "auto", 77, 1.5),
        ("deblur", "newton", 0.5, "auto", 27, 4.6),
    ],
)
def test_labat_and_idiers_counts(
    data, tmp_path, problem, form, eta, preconditioner, outer, mean_steps
):
    summary = summary_of(
        ROOT / f"configs/labat_idier_{problem}.toml",
        f"input.path={data}/classic/boat512.png",
        f"output={{path = '{tmp_path}/x.png'}}",
        f"solver.form={form}",
        f"solver.eta={eta}",
        f"solver.preconditioner={preconditioner}",
    )
    assert summary["converged"]
    if preconditioner == "none":
        assert summary["iterations"] == pytest.approx(outer, rel=0.15, abs=1)
        assert summary["cg_iterations"] / summary["iterations"] == pytest.approx(
            mean_steps, rel=0.15
        )
    else:
        assert summary["cg_iterations"] <= outer * mean_steps


@pytest.mark.parametrize(
    ("beta", "printed"), [(2.5, 7.15), (5, 9.61), (10, 13.83), (20, 21.46), (40, 35.89)]
)
def test_nikolova_and_ngs_condition_numbers(tmp_path, beta, printed):
    settings = f"--set=prior.beta={beta}", f"--set=output.path={tmp_path}/x.csv"
    outcome = command("analyze", ROOT / "configs/nikolova_ng.toml", "--json", *settings)
    assert round(json.loads(outcome.stdout)["additive"]["condition_number"], 2) == printed


def test_every_table_is_made_and_says_that_it_uses_the_samples(tmp_path):
    main(["--quick", "--out", str(tmp_path)])
    tables = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert "sample images stand in" in tables
    assert all(f"Table {n}" in tables for n in (5.1, 5.2, 5.3, 5.4, 5.5, 5.6, 5.7, 4.1, 1))
    assert (tmp_path / "figure_5.2.png").exists()
