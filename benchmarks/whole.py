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

import hqrestore
from benchmarks import camera, pictures
from benchmarks.harness import seconds
from hqrestore.metrics import psnr

HEIGHT, WIDTH = 3000, 4000


def _photo(folder: Path) -> np.ndarray:
    """Save a shaken patchwork of the scenes with its PSF, and return it sharp."""
    psf, scenes = pictures.wide_kernels()[0], [s[:512, :512] for s in pictures.scenes()]
    scenes = [np.float32(255 * scene) for scene in scenes if scene.shape[:2] == (512, 512)]
    rows = [np.hstack([scenes[(3 * r + c) % len(scenes)] for c in range(8)]) for r in range(6)]
    scene, reach = np.vstack(rows)[: HEIGHT + len(psf) - 1, : WIDTH + len(psf) - 1], len(psf) // 2
    light = camera.blurred(camera.to_light(scene / 255), np.float32(psf))
    for name, part in ("photo.jpg", light), ("small.jpg", light[:500, :500]):
        (folder / name).write_bytes(camera.Camera(quality=95).file(part, np.random.default_rng(0)))
    np.save(folder / "psf.npy", psf)
    return scene[reach:-reach, reach:-reach]


def _run(checkout: Path, folder: Path, source: Path, psf: Path) -> float:
    result = folder / f"result{source.suffix}"
    (folder / "job.toml").write_text(
        f"input.path = '{source}'\nblur.path = '{psf}'\noutput.path = '{result}'"
    )
    command = [sys.executable, "-m", "hqrestore", "run", "job.toml", "--quiet"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return seconds(lambda: subprocess.run(command, cwd=folder, env=environment, check=True))


def main() -> None:
    checkouts = {"this": Path(hqrestore.__file__).parents[1]}
    if baseline := os.environ.get("HQRESTORE_BASELINE"):
        checkouts["baseline"] = Path(baseline).resolve()
    print("| job | checkout | seconds | PSNR |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sharp = _photo(folder)
        for label, checkout in checkouts.items():
            _run(checkout, folder, folder / "small.jpg", folder / "psf.npy")  # It may compile.
            taken = _run(checkout, folder, folder / "photo.jpg", folder / "psf.npy")
            score = psnr(iio.imread(folder / "result.jpg").astype(np.float32), sharp, 255)
            print(f"| 12-megapixel JPEG | {label} | {taken:.1f} | {score:.2f} |", flush=True)
            if bead := pictures.outside("microscopy"):
                files = bead / "bead_data.tif", bead / "bead_psf.tif"
                taken = min(_run(checkout, folder, *files) for _ in range(2))
                print(f"| bead, 64³ | {label} | {taken:.1f} | |", flush=True)
