"""The `denoise` command with no other setting, on real noise and on stacks.

If HQRESTORE_BASELINE names another checkout, that is run side by side.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy import ndimage

import hqrestore
from benchmarks import pictures, specimens
from hqrestore.metrics import psnr

REAL = {"fluorescence": "fluorescence frames", "phone_noise": "phone photos"}
REAL["camera_noise"] = "high-ISO photos"


def checkouts() -> list[Path]:
    baseline = os.environ.get("HQRESTORE_BASELINE")
    return [Path(hqrestore.__file__).parents[1], *[Path(baseline or "").resolve()] * bool(baseline)]


def denoised(source: Path, checkout: Path, *flags: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hqrestore", "denoise", source, "-q", "-o", "out.tif"]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run([*command, *flags], cwd=folder, env=environment, check=True)
        return tifffile.imread(Path(folder, "out.tif")).astype(float)


def _matched(picture: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return np.polyval(np.polyfit(picture.ravel(), mean.ravel(), 1), picture)


def _real_row(name: str, paths: list[Path]) -> None:
    scores = []
    for path in paths:
        mean = iio.imread(path.with_name(path.name.replace("noisy", "mean"))).astype(float)
        results = [iio.imread(path).astype(float), *(denoised(path, each) for each in checkouts())]
        # Each fluorescence file has its own gain and offset.
        scores.append([psnr(_matched(x, mean) if x.ndim == 2 else x, mean, 255) for x in results])
    print(
        f"| {len(paths)} {name} | {' | '.join(f'{x:.2f}' for x in np.mean(scores, 0))} |",
        flush=True,
    )


def stacks() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each with its name and its truth. The network was trained on no stack."""
    random, shape = np.random.default_rng(0), (24, 128, 128)
    for draw in specimens.filaments, specimens.spots, specimens.nuclei:
        scene = ndimage.gaussian_filter(draw(shape, random), (1, 0.7, 0.7))
        truth = 60 * scene / scene.max() + 4
        yield f"{draw.__name__}, 60 photons", random.poisson(truth).astype("f4"), truth
    solids = specimens.nuclei(shape, random, width=0.3, grain=0)
    yield "flat solids, white noise", np.float32(solids + random.normal(0, 0.15, shape)), solids
    grain = ndimage.gaussian_filter(random.normal(0, 0.3, shape), (0, 0.8, 0.8))
    yield "flat solids, filtered noise", np.float32(solids + grain), solids
    slices = np.array([pictures.classic("boat512")[16 * k :, 200:][:128, :128] for k in range(12)])
    yield "unlike slices, white noise", np.float32(pictures.noisy(slices, 0.08)), slices


def main() -> None:
    if data := pictures.outside(""):
        print("| pictures | input | result | baseline |\n|---|---|---|---|")
        for folder, name in REAL.items():
            _real_row(name, sorted(data.glob(f"{folder}/*.noisy.*")))
    priors = "gradient", "dct", "network"
    print(f"\n| stack | input | {' | '.join(priors)} |\n|---|---|---|---|---|")
    for name, noisy, truth in stacks():
        results = (
            hqrestore.restore(noisy, axes="ZYX", settings={"prior": {"operator": prior}}).image
            for prior in priors
        )
        scores = (f"{psnr(x, truth, truth.max()):.2f}" for x in (noisy, *results))
        print(f"| {name} | {' | '.join(scores)} |", flush=True)
