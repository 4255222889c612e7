"""Photos that one PSF does not explain, and small ones, through `deblur` with no other setting."""

from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks import camera, pictures
from benchmarks.shaken import Shot, deblurred, score
from hqrestore.metrics import psnr

MARGIN = 20


def streak(length: float, degrees: float) -> np.ndarray:
    angle = np.radians(degrees)
    return np.outer(np.linspace(-length, length, 240) / 2, [-np.sin(angle), np.cos(angle)])


def subjects() -> Iterator[tuple[Shot, np.ndarray]]:
    """A sharp oval on a tenth of the frame, before a defocused or panned ground, and its place."""
    scenes = pictures.unseen_scenes() or pictures.scenes()
    for number in range(8):
        random = np.random.default_rng([2, number])
        ground, front = (camera.to_light(scenes[k % len(scenes)]) for k in (number, number + 3))
        path = camera.disc(random.uniform(7, 14))
        if number % 2:
            path = streak(random.uniform(12, 25), random.uniform(-15, 15))
        psf = camera.psf_of(path, 0.3, 2 * MARGIN + 1)
        seen, sharp = camera.blurred(ground, psf), ground[MARGIN:-MARGIN, MARGIN:-MARGIN].copy()
        (height, width), (down, across) = seen.shape[:2], np.indices(seen.shape[:2])
        inside = np.pi * np.hypot(down / height - 0.55, across / width - 0.45) ** 2 < 0.1
        top, left = (n // 2 - m // 2 for n, m in zip(front.shape[:2], seen.shape, strict=False))
        seen[inside] = sharp[inside] = front[down[inside] + top, across[inside] + left]
        yield Shot(camera.Camera().file(seen, random), psf, camera.to_coded(sharp)), inside


def plates() -> Iterator[Shot]:
    """Number plates of 300 × 120 pixels, smeared and defocused in turn."""
    for number in range(12):
        random, fine = np.random.default_rng([3, number]), 3
        name = "DejaVuSans-Bold", "DejaVuSansMono-Bold", "DejaVuSans"
        font = Path(matplotlib.get_data_path(), "fonts/ttf", f"{name[number % 3]}.ttf")
        size, grey = (300 + 2 * MARGIN, 120 + 2 * MARGIN), int(random.integers(30, 130))
        picture = Image.new("RGB", (fine * size[0], fine * size[1]), (grey, grey, grey + 15))
        pen, paper = ImageDraw.Draw(picture), [(235, 235, 228), (235, 200, 40)][number // 2 % 2]
        pen.rounded_rectangle([fine * n for n in (32, 42, 308, 118)], 20, paper, (20,) * 3, 7)
        letters, digits = (random.choice(list(each), 4) for each in ("ABEHKMNRSX", "0123456789"))
        text = f"{''.join(letters[:3])} {''.join(digits)}"
        pen.text((170 * fine, 80 * fine), text, (20,) * 3, ImageFont.truetype(font, 140), "mm")
        light = camera.to_light(np.asarray(picture.resize(size, Image.LANCZOS)) / np.float32(255))
        path = camera.disc(random.uniform(7, 13))
        if number % 2 == 0:
            path = streak(random.uniform(11, 25), random.uniform(-25, 25))
        psf = camera.psf_of(path, 0.0, 2 * MARGIN + 1)
        sharp = camera.to_coded(light[MARGIN:-MARGIN, MARGIN:-MARGIN])
        yield Shot(camera.Camera().file(camera.blurred(light, psf), random), psf, sharp)


def main() -> None:
    print("| pictures | input | result | least gain |\n|---|---|---|---|")

    def row(name: str, scores: list[tuple[float, float]]) -> None:
        before, after = np.transpose(scores)
        figures = f"{before.mean():.2f} | {after.mean():.2f} | {min(after - before):.2f}"
        print(f"| {len(scores)} {name} | {figures} |", flush=True)

    def both(jpeg: bytes) -> tuple[np.ndarray, np.ndarray]:
        return iio.imread(jpeg) / 255, deblurred(jpeg, ".jpg")[0]

    if folder := pictures.outside("shake/pairs"):
        pairs = [
            (both(path.read_bytes()), iio.imread(str(path).replace("blurred.", "sharp.")) / 255)
            for path in sorted(folder.glob("*.blurred.jpg"))
        ]
        row("real pairs", [tuple(score(x, sharp) for x in ours) for ours, sharp in pairs])
    scores = [
        tuple(psnr(x[inside], shot.sharp[inside], 1) for x in both(shot.jpeg))
        for shot, inside in subjects()
    ]
    row("sharp subjects", scores)
    found = [
        [
            psnr(x, shot.sharp, 1)
            for x in (*both(shot.jpeg), deblurred(shot.jpeg, ".jpg", shot.psf)[0])
        ]
        for shot in plates()
    ]
    row("plates", [(before, after) for before, after, _ in found])
    row("plates, beside their true PSFs' results", [(known, after) for _, after, known in found])
