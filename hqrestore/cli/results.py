"""What `hqrestore run` says of its inputs: a few lines for one, a table for a batch."""

import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from hqrestore.batch.jobs import Outcome
from hqrestore.cli.common import FAILED, INTERRUPTED, aligned, say, short
from hqrestore.cli.display import Display
from hqrestore.files.records import strict_json
from hqrestore.pipeline.outputs import Outputs
from hqrestore.pipeline.summary import ending
from hqrestore.pipeline.tiles.memory import in_units
from hqrestore.recipe.recipe import Choice


def follow(outcomes: Iterable[Outcome], total: int | None, as_json: bool, display: Display) -> None:
    """Show outcomes as they come, then set the exit status. `total` is None for a lone input."""
    done: list[Outcome] = []
    try:
        if total:
            display.progress("files", 0, total)
        for outcome in outcomes:
            done.append(outcome)
            if total:
                display.progress("files", len(done), total)
                if outcome.error:
                    cause = str(outcome.error).removeprefix(f"{outcome.input.path}: ")
                    say(f"error: {short(str(outcome.input))}: {cause}")
            elif outcome.error:
                raise outcome.error
            else:
                display.tell(_describe(outcome, display))
            if as_json and outcome.summary:
                print(json.dumps(strict_json(outcome.summary)), flush=True)
    finally:
        if total and done:
            display.tell(_table(done, total, display))
    summaries = [outcome.summary or {} for outcome in done]
    partial = [each["output"] for each in summaries if each.get("stop_reason") == "interrupted"]
    if partial or len(done) < (total or 1):
        mend = f"--set solver.start={short(partial[0])}" if partial else "the same command"
        say(f"interrupted: go on with {'--resume' if total else mend}")
        raise typer.Exit(INTERRUPTED)
    if any(outcome.error for outcome in done):
        raise typer.Exit(FAILED)


def _describe(outcome: Outcome, display: Display) -> str:
    summary = outcome.summary
    assert summary is not None
    output = short(summary["output"])
    if outcome.skipped:
        return f"skipped: {output} is finished"
    if "stop_reason" not in summary:
        budget = in_units(summary["budget_bytes"])
        memory = f"memory: about {in_units(summary['memory_bytes'])} of a budget of {budget}, "
        tiles = "no tiles"
        if "tiles" in summary:
            tiles = f"in {summary['tiles']} tiles of up to {_shape(summary['tile_shape'])}; "
            tiles += f"{in_units(summary['whole_bytes'])} without tiles"
        return "\n".join([*_recipe(summary), memory + tiles, f"would write {output}"])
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
    lines = [] if display.is_plain else [*_recipe(summary) * display.is_verbose, *lines]
    if summary.get("psnr") is not None:
        gain = "" if summary["isnr"] is None else f" ({summary['isnr']:+.2f} dB)"
        lines.append(f"PSNR {summary['psnr']:.2f} dB{gain}, SSIM {summary['ssim']:.4f}")
    return "\n".join([*lines, wrote])


def _recipe(summary: dict[str, Any]) -> list[str]:
    return [str(Choice(**choice)) for choice in summary.get("recipe", ())]


def _table(outcomes: list[Outcome], total: int, display: Display) -> str:
    """A row for each input, and a count of each kind. After a dry run, the recipes come first."""
    lines = []
    for outcome in outcomes:
        if outcome.summary and (display.is_verbose or "stop_reason" not in outcome.summary):
            lines += [f"{short(str(outcome.input))}: {line}" for line in _recipe(outcome.summary)]
    rows = [_row(outcome) for outcome in outcomes]
    names = [*dict.fromkeys(name for row in rows for name in row if name != "output"), "output"]
    if display.is_plain:
        names = [name for name in names if name not in ("beta", "iterations", "tiles")]
        for row in rows:
            if row["result"] in ("converged", "schedule"):
                row["result"] = "restored"
    lines.append(aligned([names, *([row.get(name, "") for name in names] for row in rows)]))
    counts = Counter(row["result"] for row in rows) + Counter({"not begun": total - len(rows)})
    return "\n".join([*lines, ", ".join(f"{count} {kind}" for kind, count in counts.items())])


def _row(outcome: Outcome) -> dict[str, str]:
    row, summary = {"input": short(str(outcome.input))}, outcome.summary
    if summary is None:
        return row | {"result": "failed"}
    row["result"] = "skipped" if outcome.skipped else summary.get("stop_reason", "ready")
    if summary.get("unchanged") and not outcome.skipped:
        row["result"] = "unchanged"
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
