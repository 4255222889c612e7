"""`hqrestore compare` and `hqrestore analyze`."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hqrestore.cli import common

if TYPE_CHECKING:
    from hqrestore.study.analyze import Analysis

# The heading and the format of each figure: compare has them as columns, and analyze as rows.
_COLUMNS = {
    "iterations": ("outer", ".5g"),
    "mean_cg_iterations": ("mean PCG", ".1f"),
    "seconds": ("seconds", ".3g"),
    "objective": ("objective", ".8g"),
    "psnr": ("PSNR", ".2f"),
    "ssim": ("SSIM", ".4f"),
}
_ROWS = {
    "k": ("K", ".6f"),
    "largest_r": ("largest R", ".6f"),
    "bound": ("bound on the root-convergence factor", ".6f"),
    "spectral_radius": ("spectral radius at the solution", ".6f"),
    "observed_rate": ("observed rate", ".6f"),
    "condition_number": ("condition number", ".2f"),
}


def compare(
    config_path: common.ConfigPath,
    *,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="A setting and its values.")
    ] = None,
    trials: Annotated[
        int, typer.Option(min=1, metavar="N", help="Average over N noise seeds.")
    ] = 1,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Add general-purpose minimisers.")
    ] = False,
    flags: common.Flags,
) -> None:
    """Solve with every combination of some settings, on the same data."""
    from hqrestore.cli.display import Display
    from hqrestore.config import load_config
    from hqrestore.files.records import strict_json, write_csv
    from hqrestore.study import compare as study
    from hqrestore.study import plots
    from hqrestore.study.subject import outputs_of

    config = load_config(config_path, flags.overrides or ())
    variations = study.parse_variations(vary or ())
    written = outputs_of(config, ("compare.csv", "compare.png", "sheet.png"))
    with Display(flags).shown() as display:
        rows = study.compare(config, variations, display, trials=trials, with_baselines=baselines)
        records = study.table(rows)
        header = list(dict.fromkeys(key for record in records for key in record))
        write_csv(written[0], header, (map(record.get, header) for record in records))
        plots.draw_curves(rows, written[1])
        if len({row.model for row in rows}) > 1:
            plots.draw_sheet(rows, written[2])
        else:
            del written[2]
    if flags.as_json:
        print("\n".join(json.dumps(strict_json(record)) for record in records))
    else:
        print(_table([row.label for row in rows], records))
    display.tell(f"wrote {', '.join(map(common.short, written))}")


def _table(labels: Sequence[str], records: Sequence[dict[str, Any]]) -> str:
    keys = [key for key in _COLUMNS if any(key in record for record in records)]
    lines = [["", *(_COLUMNS[key][0] for key in keys), ""]]
    for label, record in zip(labels, records, strict=True):
        cells = [format(record[key], _COLUMNS[key][1]) if key in record else "" for key in keys]
        if record["baseline"]:
            cells[1] = ""
        remark = "fastest" if record["fastest"] else ""
        if not record.get("converged"):
            remark = f"refused: {record['refused']}" if "refused" in record else "not converged"
        lines.append([label, *cells, remark])
    return common.aligned(lines)


def analyze(config_path: common.ConfigPath, flags: common.Flags) -> None:
    """Apply the convergence theory of both half-quadratic forms to a problem."""
    from hqrestore.cli.display import Display
    from hqrestore.config import load_config
    from hqrestore.files.records import strict_json
    from hqrestore.study import analyze as study
    from hqrestore.study.plots import draw_rates
    from hqrestore.study.subject import outputs_of

    config = load_config(config_path, flags.overrides or ())
    [picture] = outputs_of(config, ["analyze.png"])
    with Display(flags).shown() as display:
        analysis = study.analyze(config, display)
        draw_rates(analysis, picture)
    display.tell(f"wrote {common.short(picture)}")
    keys = "exact", "chan_liang_rate", "seconds", "notes", "advice"
    record = {form: asdict(figures) for form, figures in analysis.forms.items()}
    record |= {key: getattr(analysis, key) for key in keys}
    print(json.dumps(strict_json(record)) if flags.as_json else _described(analysis))


def _described(analysis: "Analysis") -> str:
    mark = "" if analysis.exact else "~"
    table = [["", *analysis.forms, ""]]
    for key, (name, style) in _ROWS.items():
        values = [getattr(figures, key) for figures in analysis.forms.values()]
        table.append([name, *("-" if v is None else f"{mark}{v:{style}}" for v in values), ""])
    lines = [common.aligned(table), ""]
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
