"""`hqrestore analyze`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from hqrestore.cli import common
from hqrestore.cli.tables import aligned

if TYPE_CHECKING:
    from hqrestore.study.analyze import Analysis

_ROWS = {
    "k": ("K", ".6f"),
    "largest_r": ("largest R", ".6f"),
    "bound": ("bound on the root-convergence factor", ".6f"),
    "spectral_radius": ("spectral radius at the solution", ".6f"),
    "observed_rate": ("observed rate", ".6f"),
    "condition_number": ("condition number", ".2f"),
}


def analyze(
    config_path: common.ConfigPath,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
    quiet: common.Quiet = False,
    verbose: common.Verbose = False,
) -> None:
    """Apply the convergence theory of both half-quadratic forms to a problem."""
    with common.exit_statuses():
        from hqrestore.cli.display import Display
        from hqrestore.config import load_config
        from hqrestore.files.records import strict_json
        from hqrestore.study import analyze as study
        from hqrestore.study.plots import draw_rates
        from hqrestore.study.subject import outputs_of

        config = load_config(config_path, overrides or ())
        [picture] = outputs_of(config, ["analyze.png"])
        with Display(quiet, verbose=verbose).shown() as display:
            analysis = study.analyze(config, display)
            draw_rates(analysis, picture)
        display.tell(f"wrote {common.short(picture)}")
        keys = "exact", "chan_liang_rate", "seconds", "notes", "advice"
        record = {form: asdict(figures) for form, figures in analysis.forms.items()}
        record |= {key: getattr(analysis, key) for key in keys}
        print(json.dumps(strict_json(record)) if as_json else _described(analysis))


def _described(analysis: "Analysis") -> str:
    mark = "" if analysis.exact else "~"
    table = [["", *analysis.forms, ""]]
    for key, (name, style) in _ROWS.items():
        values = [getattr(figures, key) for figures in analysis.forms.values()]
        table.append([name, *("-" if v is None else f"{mark}{v:{style}}" for v in values), ""])
    lines = [aligned(table), ""]
    if mark:
        lines.append("~ iterative estimates, as the problem is too large for dense matrices")
    if (rate := analysis.chan_liang_rate) is not None:
        lines.append(f"Chan and Liang's rate: {mark}{rate:.6f} for J, {mark}{rate**0.5:.6f} for x")
    lines += [f"note: {note}" for note in analysis.notes]
    times = (
        f"{form} {'not converged' if seconds is None else f'{seconds:.3g} s'}"
        for form, seconds in analysis.seconds.items()
    )
    lines.append(f"time to the config's stopping rule, with eta = 0.5: {', '.join(times)}")
    return "\n".join([*lines, f'advice: solver.form = "{analysis.advice}"'])
