"""Running `compare` and `analyze`, and laying out what they print."""

import io
import json
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hqrestore.cli import app

CONFIGS = Path(__file__).parent.parent / "configs"


@dataclass(frozen=True)
class Options:
    out: Path
    images: Path | None = None
    quick: bool = False  # A few rows and iterations of each table, to check that all runs.

    def picture(self, name: str) -> list[str]:
        """The setting that swaps a config's sample for this classic image."""
        return [f"input.path={self.images / name}.png"] if self.images else []

    def some(self, values: Sequence[Any]) -> Sequence[Any]:
        return values[:1] if self.quick else values

    def command(
        self, name: str, config: str, result: str, settings: Iterable[str], *flags: str
    ) -> list[dict[str, Any]]:
        """The command's JSON lines. It runs in this process, to pay the start-up once."""
        settings = [*settings, f"output.path={self.out / result}.npy"]
        if self.quick:
            settings.append("solver.max_iterations=5")
        arguments = [name, str(CONFIGS / f"{config}.toml"), "--json", "--quiet", *flags]
        with redirect_stdout(io.StringIO()) as printed:
            status = app([*arguments, *(f"--set={s}" for s in settings)], standalone_mode=False)
        if status:
            raise SystemExit(status)
        return [json.loads(line) for line in printed.getvalue().splitlines()]


def vary(key: str, values: Iterable[object]) -> str:
    return f"--vary={key}={','.join(map(str, values))}"


def markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
