"""What `hqrestore run` says of its inputs: a few lines for one, a table for a batch."""

from collections import Counter
from pathlib import Path
from typing import Any

from hqrestore.batch import Outcome
from hqrestore.cli.common import short
from hqrestore.cli.tables import aligned
from hqrestore.pipeline.outputs import Outputs
from hqrestore.pipeline.summary import ending
from hqrestore.pipeline.tiles.memory import in_units
from hqrestore.recipe.recipe import Choice


def describe(outcome: Outcome, *, plain: bool, verbose: bool) -> str:
    summary = outcome.summary
    assert summary is not None
    output = short(summary["output"])
    if outcome.skipped:
        return f"skipped: {output} is finished"
    if "stop_reason" not in summary:
        budget = in_units(summary["budget_bytes"])
        memory = f"memory: about {in_units(summary['memory_bytes'])} of a budget of {budget}, "
        if "tiles" in summary:
            memory += f"in {summary['tiles']} tiles of up to {_shape(summary['tile_shape'])}; "
        whole = f"{in_units(summary['whole_bytes'])} without" if "tiles" in summary else "no"
        return "\n".join([*_recipe(summary), f"{memory}{whole} tiles", f"would write {output}"])
    wrote = f"wrote {output}"
    if summary["config"]["output"]["report"] and summary["stop_reason"] != "interrupted":
        wrote += f" and {Outputs(Path(output)).report.name}"
    chosen = [
        f"{label} = {_numbers(summary[key])}"
        for key, label in (("beta", "beta"), ("alpha", "alpha"), ("noise_sigma", "noise sigma"))
        if summary[key] is not None
    ]
    noise = summary["config"]["noise"]
    levels = "gain", "offset", "background"
    chosen += [f"{key} = {_numbers(noise[key])}" for key in levels if key in noise]
    lines = [", ".join(chosen), f"{ending(summary)}, {_seconds(summary):.2f} s"]
    lines = [] if plain else [*_recipe(summary) * verbose, *lines]
    if summary.get("psnr") is not None:
        gain = "" if summary["isnr"] is None else f" ({summary['isnr']:+.2f} dB)"
        lines.append(f"PSNR {summary['psnr']:.2f} dB{gain}, SSIM {summary['ssim']:.4f}")
    return "\n".join([*lines, wrote])


def _recipe(summary: dict[str, Any]) -> list[str]:
    return [str(Choice(**choice)) for choice in summary.get("recipe", ())]


def failure(outcome: Outcome) -> str:
    """The error, with the file's name unless it starts with it."""
    return f"{short(outcome.label)}: {str(outcome.error).removeprefix(f'{outcome.source}: ')}"


def table(outcomes: list[Outcome], total: int, *, plain: bool, verbose: bool) -> str:
    """A row for each input, and a count of each kind. After a dry run, the recipes come first."""
    rows = [_row(outcome) for outcome in outcomes]
    for row in rows:
        if plain and row["result"] in ("converged", "schedule"):
            row["result"] = "restored"
    names = [*dict.fromkeys(name for row in rows for name in row if name != "output"), "output"]
    names = [name for name in names if not (plain and name in ("beta", "iterations", "tiles"))]
    cells = [names, *([row.get(name, "") for name in names] for row in rows)]
    planned = [
        each for each in outcomes if each.summary and (verbose or "stop_reason" not in each.summary)
    ]
    recipes = [f"{short(o.label)}: {line}" for o in planned for line in _recipe(o.summary or {})]
    counts = Counter(row["result"] for row in rows) + Counter({"not begun": total - len(rows)})
    return "\n".join(
        [*recipes, aligned(cells), ", ".join(f"{count} {kind}" for kind, count in counts.items())]
    )


def _row(outcome: Outcome) -> dict[str, str]:
    row, summary = {"input": short(outcome.label)}, outcome.summary
    if summary is None:
        return row | {"result": "failed"}
    row["result"] = "skipped" if outcome.skipped else summary.get("stop_reason", "ready")
    if "stop_reason" in summary:
        betas = summary["beta"]
        many = isinstance(betas, list) and len(betas) > 3
        row["beta"] = f"{min(betas):.4g} to {max(betas):.4g}" if many else _numbers(betas)
        row |= {"iterations": str(summary["iterations"]), "seconds": f"{_seconds(summary):.2f}"}
    else:
        row |= {"shape": _shape(summary["shape"]), "memory": in_units(summary["memory_bytes"])}
    if summary.get("psnr") is not None:
        row["PSNR"] = f"{summary['psnr']:.2f}"
    if "tiles" in summary:
        row["tiles"] = str(summary["tiles"])
    return row | {"output": short(summary["output"])}


def _seconds(summary: dict[str, Any]) -> float:
    return float(summary["solve_seconds"] + summary["tuning_seconds"])


def _shape(sizes: list[int]) -> str:
    return "×".join(map(str, sizes))


def _numbers(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_numbers, value))}]"
    return "none" if value is None else f"{value:.4g}"
