"""Seconds to denoise: beside the bm3d package, and the whole command on a large JPEG."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from timeit import timeit

import imageio.v3 as iio
import numpy as np

import hqrestore
from benchmarks import bm3d_peer, camera, pictures
from benchmarks.noise import checkouts
from hqrestore.metrics import psnr

SIGMA = 25 / 255
# A child's peak memory starts at that of its parent, so a small process starts the command.
_LAUNCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _command(checkout: Path, folder: Path, *arguments: str) -> tuple[float, float]:
    """Its seconds, and its peak memory in GB."""
    command = [sys.executable, "-m", "hqrestore", "denoise", *arguments, "-q", "-o", "out.jpg"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    launched = [sys.executable, "-c", _LAUNCHER, *command]
    began = time.perf_counter()
    kilobytes = subprocess.check_output(launched, cwd=folder, env=environment)
    return time.perf_counter() - began, int(kilobytes) / 1e6


def _large_photo() -> None:
    print("\n| 12-megapixel JPEG | seconds | GB | PSNR |\n|---|---|---|---|")
    sharp, lens = pictures.patchwork(3000, 4000), camera.Camera(3e-3, 1e-5, mosaic=True, quality=95)
    with tempfile.TemporaryDirectory() as name:
        folder, random = Path(name), np.random.default_rng(0)
        for file, part in ("photo.jpg", sharp), ("small.jpg", sharp[:500, :500]):
            (folder / file).write_bytes(lens.file(camera.to_light(part), random))
        for checkout, prior in zip(checkouts(), ("auto", "gradient"), strict=False):
            _command(checkout, folder, "small.jpg", "--prior", prior)  # It may compile.
            taken, memory = _command(checkout, folder, "photo.jpg", "--prior", prior)
            score = psnr(iio.imread(folder / "out.jpg") / np.float32(255), sharp, 1)
            print(f"| {checkout.name}, {prior} | {taken:.1f} | {memory:.2f} | {score:.2f} |")


def main() -> None:
    print("| picture | `network`, s | `learned`, s | BM3D, s |\n|---|---|---|---|")
    photos = {"grey, 512²": pictures.classic("boat512"), "colour, 256²": bm3d_peer.scenes()[0]}
    for name, sharp in photos.items():
        noisy = pictures.noisy(sharp, SIGMA)
        runs = [
            partial(hqrestore.restore, noisy, settings={"prior": {"operator": prior}})
            for prior in ("network", "learned")
        ]
        runs.append(partial(bm3d_peer.denoised, noisy, SIGMA))
        # The first of the two runs loads the kernels.
        times = (min(timeit(run, number=1) for _ in range(2)) for run in runs)
        print(f"| {name} | {' | '.join(f'{each:.2f}' for each in times)} |", flush=True)
    _large_photo()
