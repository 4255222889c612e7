"""Simulated photos whose blur no single PSF explains, and PSFs that are wrong as estimates are."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks import camera
from training import drawings

Random = np.random.Generator


class Shot(NamedTuple):
    file: bytes  # A JPEG or a PNG.
    lens: camera.Camera
    in_light: bool  # Whether the blur came before the curve.
    path: np.ndarray  # The blur that a search would find.
    softness: float
    sharp: np.ndarray  # Coded, in 0..1, as (rows, columns, colours).
    stays: np.ndarray  # Where the photo is sharp already, from 0 to 1.

    @property
    def psf(self) -> np.ndarray:
        return camera.psf_of(self.path, self.softness)


def scenes_of(photographs: list[Image.Image]) -> dict[str, list[Image.Image]]:
    random = np.random.default_rng(0)
    drawn = [drawings.page] * 24 + [drawings.shapes] * 8 + [drawings.labels, drawings.town] * 22
    return {
        "photo": photographs,
        "drawn": [draw(random) for draw in drawn],
        "pattern": [drawings.pattern(random) for _ in range(160)],
        "haze": [drawings.haze(random) for _ in range(20)],
    }


def path_of(random: Random, widest: float) -> np.ndarray:
    """A defocus, a softness, a streak, a few frames of a video, or a hand that lingers."""
    kind, width = random.random(), 4 + (widest - 4) * random.random() ** 1.8
    if kind < 0.15:
        return camera.disc(3 + 0.55 * width, 720)
    if kind < 0.2:  # The disc's points are moved outwards until they are normally distributed.
        spiral = camera.disc(2, 720)
        squares = np.sum(spiral**2, axis=1, keepdims=True)
        return (1.2 + 0.05 * width) * spiral * np.sqrt(-2 * np.log1p(-squares) / squares)
    path = camera.shake(random, width)
    if kind < 0.32:
        return np.outer(np.linspace(-1, 1, len(path)), path[-1] - path[0]) / 2
    if kind < 0.37:
        path = np.repeat(path[:: len(path) // 10], 24, axis=0)
    elif kind < 0.6:
        dwell = ndimage.gaussian_filter1d(random.standard_normal(len(path)), random.uniform(6, 25))
        times = np.cumsum(np.exp(random.uniform(0.5, 1.5) * dwell / dwell.std()))
        path = path[np.searchsorted(times, np.linspace(0, times[-1], len(path), endpoint=False))]
    return path - path.mean(axis=0)


def bent(path: np.ndarray, amount: float, random: Random) -> np.ndarray:
    """Stretched, turned and bent by about this share of its width."""
    wobble = camera.shake(random, 0.4 * amount * np.ptp(path, axis=0).max(), len(path))
    return path @ (np.eye(2) + amount * random.standard_normal((2, 2)) / 2) + wobble


def wrong_psf(shot: Shot, random: Random) -> np.ndarray:
    """Mostly a little wrong, sometimes exact, and sometimes mirrored, partial or unrelated."""
    kind, path, width = random.random(), shot.path, np.ptp(shot.path, axis=0).max()
    if kind < 0.2:
        return shot.psf
    if kind < 0.24:
        path = -path
    elif kind < 0.3:
        first = random.integers(len(path) // 3)
        path = path[first : first + int(len(path) * random.uniform(0.4, 0.8))]
    elif kind < 0.35:
        path = path_of(random, 1.5 * width + 5)
    elif kind < 0.39:
        path = np.concatenate([path, -path[:: random.integers(1, 5)]])
    elif kind < 0.5:  # Sharp parts of a scene put a bright knot into an estimate.
        knot = path[random.choice([0, len(path) // 2])]
        path = np.concatenate([path, np.tile(knot, (int(len(path) * random.uniform(0.2, 1.5)), 1))])
    path = bent(path, 0.35 * random.random() ** 2.5, random)
    softness = max(shot.softness * random.uniform(0.6, 1.1) + random.normal(0.05, 0.2), 0)
    psf = camera.psf_of(path - path.mean(axis=0), softness)
    mottle = ndimage.gaussian_filter(random.standard_normal(psf.shape), random.uniform(1, 3))
    psf = psf * np.exp(0.5 * random.random() ** 2 * mottle / mottle.std())
    return psf / psf.sum()


def echo_of(photo: np.ndarray, random: Random) -> np.ndarray:
    """A piece of the picture's own bright lines, which a search may take for a lamp's trail."""
    side = 2 * int(random.uniform(4, len(photo) / 6)) + 1
    corners = random.integers(len(photo) - side, size=(3, 2))
    piece = max((photo[i : i + side, j : j + side].mean(axis=2) for i, j in corners), key=np.std)
    lines = (piece - np.quantile(piece, random.uniform(0.5, 0.85))).clip(0) ** 2
    lines *= np.exp(2 * _field(side, 3, random)[..., 0])
    lines *= lines > 0.1 * lines.max()
    return lines / lines.sum() if lines.any() else np.ones((1, 1))


def shot_of(scenes: dict[str, list[Image.Image]], side: int, kind: str, random: Random) -> Shot:
    """The blur is "even" or "varying", or changes with "depth". It spares a "subject" or a
    patterned "wall", or the whole shot is "sharp"."""
    path, softness = path_of(random, side / 4.2), 0.2 + 1.2 * random.random() ** 1.7
    margin = int(1.5 * np.abs(path).max() + 6)
    lens, in_light, is_grey = _camera(random), random.random() < 0.72, random.random() < 0.35
    lens = replace(lens, mosaic=lens.mosaic and not is_grey)
    odds = [0.27, 0.13, 0.52, 0.08] if kind == "sharp" else [0.77, 0.2, 0.03, 0]
    if kind == "depth" and random.random() < 0.6:  # As from a moving car.
        path = np.outer(np.linspace(-1, 1, len(path)), path[-1] - path[0]) / 2
    margin += margin * (kind == "depth")
    inner = np.s_[margin:-margin, margin:-margin]

    def scene(odds: list[float]) -> np.ndarray:
        light = _light(scenes[random.choice(list(scenes), p=odds)], side + 2 * margin, random)
        light = light @ camera.LUMA[:, None] if is_grey else light
        return light if in_light else camera.to_coded(light)

    def blurred(values: np.ndarray, path: np.ndarray) -> np.ndarray:
        psf = camera.psf_of(path.clip(3 - margin, margin - 3), softness, 2 * margin + 1)
        return camera.blurred(values, psf)

    sharp, stays = scene(odds), np.zeros((side, side, 1), np.float32)
    if kind == "sharp":
        sharp = ndimage.gaussian_filter(sharp, random.uniform(0, 1.6), axes=(0, 1))
        seen, stays = sharp[inner], stays + 1
    elif kind in ("even", "wall") or (kind == "subject" and random.random() < 0.6):
        seen = blurred(sharp, path)
    elif kind == "depth":
        field = 1.3 * _field(side, random.integers(3, 6), random).clip(-1.53, 1.53)
        seen = sum(
            (1 - np.abs(field - k)).clip(0) * blurred(sharp, path * 1.6**k) for k in range(-2, 3)
        )
    else:  # A turning camera: the path changes from place to place.
        change = bent(path, random.uniform(0.05, 0.4), random) - path
        change += path * random.uniform(-0.7, 0.7) * (random.random() < 0.5)
        field = 1.2 * _field(side, random.integers(2, 4), random).clip(-1.66, 1.66)
        seen = sum(
            (1 - np.abs(field - k)).clip(0) * blurred(sharp, path + k / 2 * change)
            for k in range(-2, 3)
        )
    truth = sharp[inner]
    if kind in ("subject", "wall"):
        other = scene([0.1, 0.15, 0.75, 0] if kind == "wall" else [0.68, 0.1, 0.22, 0])
        other = sharp if kind == "subject" and random.random() < 0.3 else other
        seen, truth, stays = _with_a_subject(seen, sharp, other, blurred, path, margin, random)
    if random.random() < 0.06:
        cover = drawings.stamp(random, side)[..., None]
        ink = random.choice([[1, 1, 1], [1, 0.4, 0.05], [1, 0.9, 0.1]])[: seen.shape[2]]
        seen, truth = (each + cover * (ink - each) for each in (seen, truth))
        stays = np.maximum(stays, cover)
    seen, truth = (each if in_light else camera.to_light(each.clip(0)) for each in (seen, truth))
    # The lens's own softness stays. Without it a result has halos, and looks sharpened.
    truth = ndimage.gaussian_filter(lens.coded(truth), max(softness, 0.4), axes=(0, 1))
    file = lens.file(np.squeeze(seen).astype(np.float32), random)
    return Shot(file, lens, in_light, path, softness, truth.astype(np.float32), stays)


def _with_a_subject(seen, sharp, subject, blurred, path, margin, random: Random):
    """A subject that is sharp or moves in its own way, before the ground or behind it."""
    field = _field(len(sharp), random.integers(3, 6), random)
    field += 0.15 * random.random() * _field(len(sharp), 24, random)
    cover = ndimage.gaussian_filter(
        np.float32(field > np.quantile(field, random.uniform(0.3, 0.9))), 0.6
    )
    inner = np.s_[margin:-margin, margin:-margin]
    truth = (sharp + cover * (subject - sharp))[inner]
    if random.random() < 0.2:
        own = path_of(random, margin) if random.random() < 0.5 else path * random.uniform(0.2, 1.5)
        seen = seen * (1 - blurred(cover, own)) + blurred(cover * subject, own)
        return seen, truth, 0 * cover[inner]
    subject = ndimage.gaussian_filter(subject, 1.5 * random.random() ** 1.3, axes=(0, 1))
    if random.random() < 0.3:  # The blurred part moves before a still wall.
        shown = blurred(cover, path)
        return (
            shown * subject[inner] + blurred((1 - cover) * sharp, path),
            truth,
            1.0 * (shown > 0.99),
        )
    return seen + cover[inner] * (subject[inner] - seen), truth, cover[inner]


def _field(side: int, knots: int, random: Random) -> np.ndarray:
    """Smooth random values of deviation 1, as (side, side, 1)."""
    values = Image.fromarray(random.standard_normal((knots, knots), np.float32))
    field = np.asarray(values.resize((side, side), Image.BICUBIC))
    return ((field - field.mean()) / field.std())[..., None]


def _camera(random: Random) -> camera.Camera:
    noise = np.exp(random.uniform(np.log(0.001), np.log(0.02)))
    if random.random() < 0.2:  # As plain as a simulation.
        quality = int(random.uniform(85, 98)) if random.random() < 0.4 else None
        return camera.Camera(photon=0, dark=0, grain=noise, quality=quality)
    return camera.Camera(
        photon=2.5 * noise**2,
        dark=0.03 * noise**2,
        mosaic=random.random() < 0.25,
        gamma=random.uniform(1.7, 2.6) if random.random() < 0.3 else None,
        contrast=random.uniform(0, 0.9) * (random.random() < 0.5),
        sharpening=random.uniform(0, 1.3) * (random.random() < 0.4),
        quality=int(100 - 35 * random.random() ** 1.5) if random.random() < 0.9 else None,
    )


def _light(scenes: list[Image.Image], side: int, random: Random) -> np.ndarray:
    """A random part of a scene, by day or with lamps at night."""
    scene = scenes[random.integers(len(scenes))]
    is_busy = random.random() < 0.2
    span = min(side * np.exp(random.uniform(-0.5, 0.8) + 0.6 * is_busy), *scene.size)
    left, top = random.uniform(0, np.subtract(scene.size, span))
    scene = scene.resize((side, side), Image.LANCZOS, (left, top, left + span, top + span))
    coded = np.asarray(scene) / np.float32(255)
    coded = coded[..., random.permutation(3)] if random.random() < 0.3 else coded
    is_night = random.random() < 0.17
    exposure = random.uniform(0.08, 0.6) if is_night else random.uniform(0.6, 1.25)
    if is_busy:  # As a wide view of a town has: fine detail of full contrast nearly everywhere.
        coarse = ndimage.uniform_filter(coded, int(random.integers(5, 16)), axes=(0, 1))
        size = ndimage.uniform_filter(np.abs(coded - coarse).mean(axis=2), 31)[..., None]
        coded = coarse + (coded - coarse) * (1 + random.uniform(0.04, 0.2) / (size + 0.012))
    if is_busy or random.random() < 0.1:  # Floodlit: the brightest parts are far above white.
        low, high = np.quantile(coded, [random.uniform(0, 0.4), random.uniform(0.8, 0.99)])
        coded, exposure = ((coded - low) / (high - low + 0.02)).clip(0.02, 1), 1.0
    glare = 1 + random.uniform(0, 7) * (is_night or is_busy or random.random() < 0.5)
    light = exposure * camera.lit(coded, glare)
    distance = np.hypot(*np.ogrid[-7:8, -7:8])[..., None]
    for i, j in random.integers(side - 15, size=(random.integers(side // 8) * is_night, 2)):
        radius, power = np.exp(random.uniform(-0.4, 1.7)), np.exp(random.uniform(0, 4))
        colour = np.exp(random.normal(0, 0.5, 3))
        light[i : i + 15, j : j + 15] += power * colour * np.exp(-((distance / radius) ** 4))
    return light.astype(np.float32)
