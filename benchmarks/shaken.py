"""Shaken JPEGs from the simulated camera, through the `deblur` command with no other setting."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
from PIL import Image
from scipy import signal

from benchmarks import camera, pictures

SHAPE, BORDER, SEARCH = (490, 650), 20, 14


class Shot(NamedTuple):
    jpeg: bytes
    psf: np.ndarray  # At the centre.
    sharp: np.ndarray  # Coded, in 0..1.


def scenes(margin: int) -> list[np.ndarray]:
    """Each scene reduced to about SHAPE, and then crops of the night scenes to make ten."""
    height, width = (n + 2 * margin for n in SHAPE)
    whole = [Image.fromarray(np.rint(255 * scene).astype("u1")) for scene in pictures.scenes()]
    crops = [each.crop((150, 80, 150 + width, 80 + height)) for each in whole[4:6]]
    return [
        np.asarray(each.resize((width, height), Image.LANCZOS)) / np.float32(255)
        for each in whole + crops
    ]


def shots(seed: int = 0, turn: float = 0.0) -> Iterator[Shot]:
    """A shake of 21 to 31 pixels. With a `turn` in radians, six scenes and a shake of 12."""
    margin = 32
    for number, scene in enumerate(scenes(margin)[: 6 if turn else None]):
        random, light = np.random.default_rng([seed, number]), camera.lit(scene)
        path = camera.shake(random, 12 if turn else random.uniform(21, 31))
        psf = camera.psf_of(path, 0.3, 2 * margin + 1)
        if turn:
            seen = camera.turned(light, path[::6], np.linspace(-turn, turn, 40) / 2, margin)
        else:
            seen = camera.blurred(light, psf)
        sharp = camera.to_coded(light[margin:-margin, margin:-margin])
        yield Shot(camera.Camera().file(seen, random), psf, sharp)


def score(picture: np.ndarray, sharp: np.ndarray) -> float:
    """The PSNR of the brightness, with each ninth of the picture at its own best whole shift."""
    ours, truth = (x @ camera.LUMA if x.ndim == 3 else x for x in (picture.astype(float), sharp))
    rows, columns = (np.linspace(BORDER, n - BORDER, 4, dtype=int) for n in truth.shape)
    errors = []
    for i, j in np.ndindex(3, 3):
        part = truth[rows[i] : rows[i + 1], columns[j] : columns[j + 1]]
        around = ours[
            rows[i] - SEARCH : rows[i + 1] + SEARCH, columns[j] - SEARCH : columns[j + 1] + SEARCH
        ]
        squares = signal.correlate(around**2, np.ones_like(part), "valid") + np.sum(part**2)
        errors.append((squares - 2 * signal.correlate(around, part, "valid")).min() / part.size)
    return float(-10 * np.log10(np.mean(errors)))


def deblurred(
    content: bytes, suffix: str, psf: np.ndarray | None = None
) -> tuple[np.ndarray, dict]:
    """The command's result in 0..1, and its summary."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, f"in{suffix}").write_bytes(content)
        command = [sys.executable, "-m", "hqrestore", "deblur", f"in{suffix}", "-q", "--json"]
        command += ["-o", "out.png"]  # Compressing it again would add an error of its own.
        if psf is not None:
            np.save(Path(name, "psf.npy"), psf)
            command += ["--psf", "psf.npy"]
        done = subprocess.run(command, cwd=name, check=True, capture_output=True)
        return iio.imread(Path(name, "out.png")) / 255, json.loads(done.stdout)


def main() -> None:
    print("| shots | PSF | input | result | least gain | warned |\n|---|---|---|---|---|---|")
    for name, turn, is_known in ("shaken", 0, True), ("shaken", 0, False), ("turned", 0.03, False):
        rows = []
        for shot in shots(turn=turn):
            result, summary = deblurred(shot.jpeg, ".jpg", shot.psf if is_known else None)
            before, after = (score(x, shot.sharp) for x in (iio.imread(shot.jpeg) / 255, result))
            rows.append((before, after, bool(summary["doubts"])))
        before, after, warned = np.transpose(rows)
        figures = f"{before.mean():.2f} | {after.mean():.2f} | {min(after - before):.2f}"
        source = "given" if is_known else "estimated"
        print(f"| {len(rows)} {name} | {source} | {figures} | {warned.sum():.0f} |", flush=True)
