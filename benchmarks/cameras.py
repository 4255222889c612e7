"""Quality on a camera's noise, on colour, and with spoilt pixels. It needs the outside data."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import hqrestore
from benchmarks import camera, pictures
from hqrestore.forward import psfs
from hqrestore.metrics import psnr

# White noise, colours that count alike, and no search for spoilt pixels.
PLAIN = {"noise": {"spectrum": "none"}, "prior": {"chroma": "none"}, "input": {"spoilt": "keep"}}
Case = tuple[np.ndarray, np.ndarray | None, np.ndarray]  # Data, PSF and truth, in 0..255.
Spoilt = tuple[np.ndarray, np.ndarray]  # Data, and which of them are spoilt.


def _crops(folder: Path, side: int) -> Iterator[np.ndarray]:
    for path in sorted(folder.glob("*.png")):
        picture = iio.imread(path, mode="RGB").astype(np.float32)
        top, left = ((n - side) // 2 for n in picture.shape[:2])
        yield picture[top : top + side, left : left + side]


def _photos(data: Path, suffix: str) -> Iterator[Case]:
    for path in sorted(data.glob(f"camera_noise/*.noisy.{suffix}")):
        yield iio.imread(path), None, iio.imread(path.with_name(path.name.replace("noisy", "mean")))


def through_a_camera(scene: np.ndarray, photons: float) -> np.ndarray:
    """A Bayer sensor that counts so many photons at white, then demosaicing and a gamma curve."""
    lens = camera.Camera(photon=1 / photons, dark=0, mosaic=True, gamma=2.2, quality=None)
    return lens.picture((scene / 255) ** 2.2, np.random.default_rng(0))


def _noise_table(data: Path) -> None:
    scenes, psf = list(_crops(data / "scenes", 256)), psfs.gaussian(1.5)
    blurred = [ndimage.convolve(scene, psf[..., None]) for scene in scenes]
    suites = {
        "5 high-ISO photos, PNG": _photos(data, "png"),
        "10 high-ISO photos, JPEG": _photos(data, "jpg"),
        "8 scenes, white noise of 25": ((pictures.noisy(s, 25), None, s) for s in scenes),
        "21 GB82 pictures, white noise of 25": (
            (pictures.noisy(s, 25), None, s) for s in _crops(data / "training", 256)
        ),
        "8 scenes, simulated camera": ((through_a_camera(s, 300), None, s) for s in scenes),
        "8 scenes, blurred, simulated camera": (
            (through_a_camera(b, 2000), psf, s) for b, s in zip(blurred, scenes, strict=True)
        ),
    }
    print("| pictures | input | plain | default | least gain on the input |\n|---|---|---|---|---|")
    for name, cases in suites.items():
        scores = np.array([_scores(*case) for case in cases])
        figures = [*scores.mean(axis=0), min(scores[:, 2] - scores[:, 0])]
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)
    clean = [*scenes, *_crops(data / "training", 256)]
    kept = np.array([psnr(hqrestore.restore(each).image, each, 255) for each in clean])
    print(
        f"\n{len(kept)} pictures with no noise added come back at a median of "
        f"{np.median(kept):.1f} dB. Below 45 dB are {np.sort(kept[kept < 45]).round(1)}."
    )


def _scores(data: np.ndarray, psf: np.ndarray | None, truth: np.ndarray) -> list[float]:
    results = [hqrestore.restore(data, psf, settings=each).image for each in (PLAIN, {})]
    return [psnr(each.astype(float), truth.astype(float), 255) for each in (data, *results)]


def _hot_and_dead(data: np.ndarray, random: np.random.Generator) -> Spoilt:
    bad = random.random(data.shape) < 0.002
    return np.where(bad, (data + 150) * random.integers(2, size=data.shape), data), bad


def _cosmic_rays(data: np.ndarray, random: np.random.Generator) -> Spoilt:
    bad = np.zeros(data.shape, bool)
    for start, angle in zip(random.uniform(10, len(data) - 10, (5, 2)), range(5), strict=True):
        track = start + np.outer(np.arange(7), [np.cos(angle), np.sin(angle)])
        bad[*track.astype(int).T] = True
    return data + bad * random.uniform(130, 400, data.shape), bad


def _margin(data: np.ndarray, random: np.random.Generator) -> Spoilt:
    rows, columns = np.indices(data.shape)
    cover = np.clip(columns - 25 + rows * random.uniform(0.1, 0.3), 0, 1)
    return data * cover, cover < 1


def _smeared_clipping(data: np.ndarray, random: np.random.Generator) -> Spoilt:
    level = np.quantile(data, 0.95)
    return np.minimum(data, level) - random.normal(0, 0.25, data.shape), data >= level


SPOILERS: dict[str, Callable[[np.ndarray, np.random.Generator], Spoilt]] = {
    "0.2% hot and dead pixels": _hot_and_dead,
    "five cosmic rays": _cosmic_rays,
    "a slanting margin of zeros": _margin,
    "5% clipped, then a dark frame subtracted": _smeared_clipping,
}


def _spoilt_table(data: Path) -> None:
    losses: dict[str, list[float]] = {name: [] for name in SPOILERS}
    blurs = psfs.gaussian(1.5), pictures.shake_kernel()
    for number, picture in enumerate(_crops(data / "scenes", 160)):
        scene = picture.mean(axis=2)
        for psf in blurs:
            seen = pictures.noisy(ndimage.convolve(scene, psf), 1).astype(np.float32)
            unspoilt = hqrestore.restore(seen, psf).image
            for name, spoil in SPOILERS.items():
                spoilt, bad = spoil(seen, np.random.default_rng(number))
                result = hqrestore.restore(spoilt.astype(np.float32), psf).image
                before, after = (psnr(x[~bad], scene[~bad], 255) for x in (unspoilt, result))
                losses[name].append(before - after)
    print("\n| spoilt by | mean loss | worst loss |\n|---|---|---|")
    for name, each in losses.items():
        print(f"| {name} | {np.mean(each):.2f} | {max(each):.2f} |")


def main() -> None:
    if not (folder := os.environ.get("HQRESTORE_DATA")):
        print("cameras needs HQRESTORE_DATA")
        return
    _noise_table(Path(folder))
    _spoilt_table(Path(folder))
