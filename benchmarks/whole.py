"""The whole command with default settings, on a large photo and a real stack.

If HQRESTORE_BASELINE names another checkout, that is run side by side.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np

from benchmarks import camera, pictures
from benchmarks.harness import seconds
from benchmarks.noise import checkouts
from hqrestore.metrics import psnr

HEIGHT, WIDTH = 3000, 4000


def _photo(folder: Path) -> np.ndarray:
    """Save a shaken patchwork of the scenes with its PSF, and return it sharp."""
    psf = pictures.wide_kernels()[0]
    scene, reach = pictures.patchwork(HEIGHT + len(psf) - 1, WIDTH + len(psf) - 1), len(psf) // 2
    light = camera.blurred(camera.to_light(scene), np.float32(psf))
    for name, part in ("photo.jpg", light), ("small.jpg", light[:500, :500]):
        (folder / name).write_bytes(camera.Camera(quality=95).file(part, np.random.default_rng(0)))
    np.save(folder / "psf.npy", psf)
    return 255 * scene[reach:-reach, reach:-reach]


def _run(checkout: Path, folder: Path, source: Path, psf: Path) -> float:
    result = folder / f"result{source.suffix}"
    (folder / "job.toml").write_text(
        f"input.path = '{source}'\nblur.path = '{psf}'\noutput.path = '{result}'"
    )
    command = [sys.executable, "-m", "hqrestore", "run", "job.toml", "--quiet"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return seconds(lambda: subprocess.run(command, cwd=folder, env=environment, check=True))


def main() -> None:
    print("| job | checkout | seconds | PSNR |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sharp = _photo(folder)
        for label, checkout in zip(("this", "baseline"), checkouts(), strict=False):
            _run(checkout, folder, folder / "small.jpg", folder / "psf.npy")  # It may compile.
            taken = _run(checkout, folder, folder / "photo.jpg", folder / "psf.npy")
            score = psnr(iio.imread(folder / "result.jpg").astype(np.float32), sharp, 255)
            print(f"| 12-megapixel JPEG | {label} | {taken:.1f} | {score:.2f} |", flush=True)
            if bead := pictures.outside("microscopy"):
                files = bead / "bead_data.tif", bead / "bead_psf.tif"
                taken = min(_run(checkout, folder, *files) for _ in range(2))
                print(f"| bead, 64³ | {label} | {taken:.1f} | |", flush=True)
