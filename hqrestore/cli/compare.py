"""`hqrestore compare`."""

import json
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from hqrestore.cli import common
from hqrestore.cli.tables import aligned

_COLUMNS = {
    "iterations": ("outer", ".5g"),
    "mean_cg_iterations": ("mean PCG", ".1f"),
    "seconds": ("seconds", ".3g"),
    "objective": ("objective", ".8g"),
    "psnr": ("PSNR", ".2f"),
    "ssim": ("SSIM", ".4f"),
}


def compare(
    config_path: common.ConfigPath,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="A setting and its values.")
    ] = None,
    trials: Annotated[
        int, typer.Option(min=1, metavar="N", help="Average over N noise seeds.")
    ] = 1,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Add general-purpose minimisers.")
    ] = False,
    overrides: common.Overrides = None,
    as_json: common.AsJson = False,
    quiet: common.Quiet = False,
    verbose: common.Verbose = False,
) -> None:
    """Solve with every combination of some settings, on the same data."""
    with common.exit_statuses():
        from hqrestore.cli.display import Display
        from hqrestore.config import load_config
        from hqrestore.files.records import strict_json, write_csv
        from hqrestore.study import compare as study
        from hqrestore.study import plots
        from hqrestore.study.subject import outputs_of

        config = load_config(config_path, overrides or ())
        variations = study.parse_variations(vary or ())
        written = outputs_of(config, ("compare.csv", "compare.png", "sheet.png"))
        with Display(quiet, verbose=verbose).shown() as display:
            rows = study.compare(
                config, variations, display, trials=trials, with_baselines=baselines
            )
            records = study.table(rows)
            header = list(dict.fromkeys(key for record in records for key in record))
            write_csv(
                written[0], header, ([record.get(key) for key in header] for record in records)
            )
            plots.draw_curves(rows, written[1])
            if len({row.model for row in rows}) > 1:
                plots.draw_sheet(rows, written[2])
            else:
                del written[2]
        if as_json:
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
        remark = (
            "fastest" if record["fastest"] else "" if record.get("converged") else "not converged"
        )
        lines.append(
            [label, *cells, f"refused: {record['refused']}" if "refused" in record else remark]
        )
    return aligned(lines)
