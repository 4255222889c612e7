"""Memory and time of the whole command, on large pictures and on a folder of small ones."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import zarr
from scipy import ndimage

from benchmarks.pictures import classic

BLUR = ("blur.psf=gaussian", "blur.sigma=1.5")
BUDGET = 300_000_000

# The command, and then its peak memory. On Linux, getrusage would count this process's too.
MEASURED = """
import atexit, pathlib, resource, sys
from hqrestore.cli import main

@atexit.register
def report():
    status = pathlib.Path("/proc/self/status")
    if status.exists():
        print(1024 * int(status.read_text().split("VmHWM:")[1].split()[0]))
    else:
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)

main()
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    peak: int
    summaries: list[dict]


def run(source: Path, *settings: str) -> Run:
    config = source.parent / "job.toml"
    config.write_text(f'input.path = "{source.name}"')
    arguments = ["run", str(config), "--json", "--quiet", *(f"--set={s}" for s in settings)]
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *arguments], capture_output=True, text=True
    )
    seconds = time.perf_counter() - began
    if done.returncode:
        raise SystemExit(done.stderr)
    *lines, peak = done.stdout.splitlines()
    return Run(seconds, int(peak), [json.loads(line) for line in lines])


def photo(height: int, width: int, seed: int = 0, colour: bool = False) -> np.ndarray:
    """A classic image, blurred, mirrored to any size, with noise of 2 grey levels."""
    blurred = ndimage.gaussian_filter(255 * classic("boat512"), 1.5).astype(np.float32)
    scene = np.pad(blurred, [(0, max(n - 512, 0)) for n in (height, width)], "symmetric")
    scene = scene[:height, :width]
    scene = scene[..., None] * np.float32([1, 0.8, 0.6]) if colour else scene
    noise = np.random.default_rng(seed).standard_normal(scene.shape, np.float32)
    return np.clip(np.rint(scene + 2 * noise), 0, 255).astype(np.uint8)


def saved(path: Path, pixels: np.ndarray) -> Path:
    iio.imwrite(path, pixels)
    return path


def pictures(folder: Path, idle: Run) -> None:
    print("| picture | tiles | peak, MB | bytes a pixel | seconds | µs a pixel |")
    print("|---|---|---|---|---|---|")
    for name, shape, colour, settings in (
        ("2.4 megapixels, grey", (1265, 1897), False, ()),
        ("25 megapixels, grey", (4082, 6124), False, ()),
        # Every array is taken in the first iteration, so a few show the memory.
        ("25 megapixels, colour, 3 iterations", (4082, 6124), True, ("solver.max_iterations=3",)),
    ):
        done = run(saved(folder / "photo.tif", photo(*shape, colour=colour)), *BLUR, *settings)
        pixels, tiles = shape[0] * shape[1], done.summaries[0].get("tiles", "none")
        memory = f"{done.peak / 1e6:.0f} | {(done.peak - idle.peak) / pixels:.0f}"
        seconds = done.seconds - idle.seconds
        times = "|" if settings else f"{seconds:.1f} | {1e6 * seconds / pixels:.2f}"
        print(f"| {name} | {tiles} | {memory} | {times} |", flush=True)


def beyond_the_budget(folder: Path) -> None:
    side = 12288
    array = zarr.create_array(
        folder / "large.zarr", shape=(side, side), chunks=(512, 512), dtype="f8"
    )
    band = photo(1024, side) / 255
    for top in range(0, side, len(band)):
        array[top : top + len(band)] = band
    done = run(folder / "large.zarr", *BLUR, f"batch.memory={BUDGET}", "solver.max_iterations=3")
    print("| Zarr, MB | budget, MB | peak, MB | tiles |\n|---|---|---|---|")
    sizes = " | ".join(f"{size / 1e6:.0f}" for size in (array.nbytes, BUDGET, done.peak))
    print(f"| {sizes} | {done.summaries[0]['tiles']} |", flush=True)


def folder_of_files(folder: Path, idle: Run) -> None:
    for number in range(50):
        saved(folder / f"frame{number:02}.png", photo(512, 512, number))
    print("| 50 files of 512×512 | command, s | solves, s | start-up, s | ratio |")
    print("|---|---|---|---|---|")
    for name, settings in ("beta given", ("prior.beta=0.001",)), ("beta chosen for each", ()):
        done = run(folder / "frame??.png", *BLUR, *settings)
        solves = sum(each["solve_seconds"] + each["tuning_seconds"] for each in done.summaries)
        times = f"{done.seconds:.1f} | {solves:.1f} | {idle.seconds:.1f}"
        print(f"| {name} | {times} | {(done.seconds - idle.seconds) / solves:.2f} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tiny = saved(folder / "tiny.tif", photo(32, 32))
        idle = [run(tiny, *BLUR) for _ in range(2)][-1]  # The first may have to compile.
        print(f"A 32×32 picture takes {idle.peak / 1e6:.0f} MB and {idle.seconds:.1f} s.")
        print("Both are taken off the figures for a pixel.\n")
        pictures(folder, idle)
        print()
        beyond_the_budget(folder)
        print()
        folder_of_files(folder, idle)
