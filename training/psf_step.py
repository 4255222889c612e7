"""Lessons for the learned step of the search for a PSF. It learns from its own searches.

A pool holds simulated shots, each on its way from a coarse level to the finest, with the PSF that
the step has found so far. The main loss is on the sharp picture; one on the PSF alone teaches
blobs.
"""

import numpy as np
import scipy
import torch
from PIL import Image

from benchmarks import camera
from hqrestore.inspect.psf.blind import step
from training import drawings

STEPS = 15_000
_SHOT = 384  # Its levels are √2 apart.
_LEVELS = [_SHOT, 272, 192, 136, 96, 64, 48]
# By the side of a crop: the side of a PSF's window, and how many crops make a batch.
_CROPS = {128: (45, 6), 96: (33, 8), 64: (23, 14), 48: (19, 20)}
_POOL, _DECOYS = 160, 0.2


class Shot:
    def __init__(self, scenes: list[Image.Image], random: np.random.Generator) -> None:
        kind, uniform = random.random(), random.uniform
        self.width = (
            0.0
            if kind < 0.06
            else np.exp(uniform(0.7, 3))
            if kind < 0.2
            else 3 + 55 * uniform() ** 1.5
        )
        self.path = camera.shake(random, self.width)
        self.softness = uniform(0, 0.5) if kind < 0.06 else 1.3 * uniform() ** 2.5
        if 0.06 <= kind < 0.16:
            self.path = camera.disc(self.width)
        elif 0.16 <= kind < 0.2:
            self.path, self.softness = self.path * uniform(0, 0.5), self.width / 6
        psf = camera.psf_of(self.path, self.softness)
        lens = _camera(random)
        light, border = _light(scenes, random, _SHOT + len(psf) - 1, lens), len(psf) // 2
        seen = lens.picture(camera.blurred(light, psf), random) / np.float32(255)
        sharp = lens.coded(light[border : border + _SHOT, border : border + _SHOT])
        if seen.ndim == 3:
            seen, sharp = seen @ camera.LUMA, sharp @ camera.LUMA
        self.pictures = [Image.fromarray(each.astype(np.float32)) for each in (seen, sharp)]
        # A search starts coarse whatever the blur, so the step must learn to leave a level sharp.
        first_side = _SHOT * uniform(1.5, 8) / max(self.width, 10)
        self.level = int(np.argmin(np.abs(np.log(np.divide(_LEVELS, first_side)))))
        self.enter(np.ones((1, 1), np.float32), 1.0, random)

    def enter(self, psf: np.ndarray, ratio: float, random: np.random.Generator) -> None:
        """Begin `self.level` with a PSF from a level that is `ratio` times coarser."""
        size = _LEVELS[self.level]
        self.side, self.scale = min(size, 128), size / _SHOT
        self.room, self.turns = _CROPS[self.side][0], int(random.integers(2, 4))
        self.levels = [np.asarray(p.resize((size, size), Image.LANCZOS)) for p in self.pictures]
        self.truth, self.psf = self.drawn(self.path), _resized(psf, ratio, self.room)

    def drawn(self, path: np.ndarray, softness: float = 0.0) -> np.ndarray:
        path = (path * self.scale).clip(1 - self.room // 2, self.room // 2 - 1)
        return camera.psf_of(path, self.softness * self.scale + softness, self.room)

    def crop(self, random: np.random.Generator) -> list[np.ndarray]:
        """The busier of two random crops, blurred and sharp."""
        corners = random.integers(len(self.levels[0]) - self.side + 1, size=(2, 2))
        crops = [
            [each[i : i + self.side, j : j + self.side] for each in self.levels] for i, j in corners
        ]
        return max(crops, key=lambda pair: np.abs(pair[0][4:] - pair[0][:-4]).mean())

    def nearly_right(self, random: np.random.Generator) -> np.ndarray:
        wobble = camera.shake(random, random.uniform(0, 3) / self.scale, len(self.path))
        psf = self.drawn(self.path * random.uniform(0.85, 1.1) + wobble, random.uniform(0, 0.8))
        mottle = scipy.ndimage.gaussian_filter(random.standard_normal(psf.shape), 1.5)
        return _centred(psf * np.exp(random.uniform(0, 2.5) * mottle))

    def decoy(self, random: np.random.Generator) -> np.ndarray:
        """A PSF that the search may have to judge: right, mirrored, too small or large, or none."""
        match random.integers(7):
            case 0:
                return self.truth
            case 1:
                return random.choice([self.psf, self.truth])[::-1, ::-1].copy()
            case 2:
                return self.drawn(self.path * random.choice([random.uniform(0.2, 0.8), 1.3]))
            case 3:
                first = random.integers(len(self.path) // 2)
                return _centred(self.drawn(self.path[first : first + len(self.path) // 2]))
            case 4:
                return self.drawn(camera.shake(random, self.width * random.random() + 3), 0.4)
        return _resized(np.ones((1, 1), np.float32), 1.0, self.room)


def _camera(random: np.random.Generator) -> camera.Camera:
    noise = np.exp(random.uniform(np.log(0.002), np.log(0.025)))
    gamma = 1.0 if random.random() < 0.4 else random.uniform(1.8, 2.6)
    if random.random() < 0.4:  # As plain as a simulation.
        quality = int(random.uniform(80, 98)) if random.random() < 0.25 else None
        return camera.Camera(photon=0, dark=0, grain=noise, gamma=gamma, quality=quality)
    return camera.Camera(
        photon=gamma**1.5 * noise**2,
        dark=0.2**gamma * noise**2,
        mosaic=random.random() < 0.2,
        gamma=gamma,
        sharpening=random.uniform(0, 1.2) * (random.random() < 0.4),
        quality=int(random.uniform(65, 98)) if random.random() < 0.8 else None,
    )


def _light(
    scenes: list[Image.Image], random: np.random.Generator, side: int, lens: camera.Camera
) -> np.ndarray:
    """A random part of a scene, by day or with lamps at night. Most are grey, which is faster."""
    scene = scenes[random.integers(len(scenes))]
    span = min(side * random.uniform(0.7, 1.5), *scene.size)
    left, top = random.uniform(0, np.subtract(scene.size, span))
    scene = scene if lens.mosaic else scene.convert("L")
    scene = scene.resize((side, side), Image.LANCZOS, (left, top, left + span, top + span))
    coded = np.rot90(np.asarray(scene), random.integers(4))[:: random.choice([1, -1])] / np.float32(
        255
    )
    if random.random() < 0.12:  # A raw file or an instrument's picture looks dark.
        coded = coded**2
    is_night = random.random() < 0.22
    exposure = random.uniform(0.2, 0.7) if is_night else random.uniform(0.6, 1.15)
    if random.random() < 0.18:  # Floodlit: the brightest parts are far above white, the rest dark.
        lit = coded - random.uniform(0, 0.8) * scipy.ndimage.uniform_filter(coded, 25, axes=(0, 1))
        low, high = np.quantile(lit[::4, ::4], [random.uniform(0, 0.5), random.uniform(0.75, 0.98)])
        coded, exposure, is_night = ((lit - low) / (high - low + 0.02)).clip(0.03, 1), 1.0, True
    glare = random.uniform(0, 8) * (is_night or random.random() < 0.45)
    light = (exposure * coded) ** lens.gamma * (1 + glare * ((coded - 0.9) * 10).clip(0) ** 2)
    distance = np.hypot(*np.ogrid[-7:8, -7:8]).reshape(15, 15, *[1] * (light.ndim - 2))
    for i, j in random.integers(side - 15, size=(random.integers(60) * is_night, 2)):
        radius, power = np.exp(random.uniform(-0.4, 1.7)), np.exp(random.uniform(0, 3.8))
        light[i : i + 15, j : j + 15] += power * np.exp(-((distance / radius) ** 4))
    return light.astype(np.float32)


def _resized(psf: np.ndarray, ratio: float, side: int) -> np.ndarray:
    at = (np.arange(side) - side // 2) / ratio + len(psf) // 2
    grid = np.meshgrid(at, at, indexing="ij")
    larger = scipy.ndimage.map_coordinates(psf, grid, order=3, mode="grid-constant").clip(0)
    return (larger / larger.sum()).astype(np.float32)


def _centred(psf: np.ndarray) -> np.ndarray:
    shift = np.rint(len(psf) // 2 - np.array(scipy.ndimage.center_of_mass(psf)))
    moved = scipy.ndimage.shift(psf, shift, order=0)
    return (moved / moved.sum()).astype(np.float32)


def error_of(psf: torch.Tensor, truth: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The squared error of the PSFs' spectra over the truth's power, at the best shift. Frequencies
    count by how much of a photograph's detail they hold. Also returns that shift, as (2, batch)."""
    n = psf.shape[-1] + 11
    down, across = torch.fft.fftfreq(n)[:, None], torch.fft.fftfreq(n)
    weights = torch.exp(-(down**2 + across**2) / 0.12) / (down**2 + across**2 + 0.0025).sqrt()
    ours, true = torch.fft.fft2(psf, (n, n)), torch.fft.fft2(truth, (n, n))
    cross = (weights * ours * true.conj()).detach()
    peak = torch.stack(
        torch.unravel_index(torch.fft.ifft2(cross).real.flatten(1).argmax(1), (n, n))
    )
    # Around the best whole shift, the match is worked out at eighths of a pixel.
    shifts = ((peak + n // 2) % n - n // 2)[..., None] + torch.linspace(-0.625, 0.625, 11)
    waves = torch.exp(2j * np.pi * shifts[..., None] * across)
    best = torch.unravel_index((waves[0] @ cross @ waves[1].mT).real.flatten(1).argmax(1), (11, 11))
    shift = shifts.gather(2, torch.stack(best)[..., None])
    miss = (
        ours * torch.exp(2j * np.pi * (shift[0, :, None] * down + shift[1, :, None] * across))
        - true
    )
    squares = (weights * (miss.real**2 + miss.imag**2)).sum((1, 2))
    return squares / (weights * true.abs() ** 2).sum((1, 2)), shift[..., 0]


class Lessons:
    def __init__(self, photographs: list[Image.Image]) -> None:
        random = np.random.default_rng(0)
        drawn = [draw(random) for draw in [drawings.page] * 50 + [drawings.shapes] * 25]
        self._scenes = photographs + drawn
        self.state = random, [Shot(self._scenes, random) for _ in range(_POOL)]

    def loss(self, layers, share_done: float) -> tuple[torch.Tensor, dict[str, float]]:
        random, pool = self.state
        # The size whose shots wait longest goes next, so that all move through the pool.
        waiting = {side: [k for k, shot in enumerate(pool) if shot.side == side] for side in _CROPS}
        side = max(_CROPS, key=lambda side: len(waiting[side]) / _CROPS[side][1] * random.random())
        picked = random.choice(
            waiting[side], _CROPS[side][1], replace=len(waiting[side]) < _CROPS[side][1]
        )
        shots, is_decoy = [pool[k] for k in picked], random.random(len(picked)) < _DECOYS
        psfs = np.array(
            [s.decoy(random) if d else s.psf for s, d in zip(shots, is_decoy, strict=True)]
        )
        seen, sharp = np.stack([shot.crop(random) for shot in shots], axis=1)
        view = step.view_of(seen, psfs)
        view = step.View(*map(torch.from_numpy, view[:-1]), view.grid)
        found, truth = (
            step.advance(layers, view, torch, torch.fft),
            torch.tensor(np.array([s.truth for s in shots])),
        )

        (given_error, shift), error = error_of(view.psf, truth), error_of(found.psf, truth)[0]
        # The sharp picture lies where the given PSF puts it.
        moved = _shifted(sharp, -shift.T.numpy())
        miss = ((found.sharp - torch.from_numpy(moved)) / view.unit)[:, 6:-6, 6:-6]
        picture = sum(
            m.square().mean((1, 2)) for m in (miss.diff(dim=1), miss.diff(dim=2), miss / 3)
        )
        misjudged = (found.error - (given_error + 0.01).log()) ** 2
        loss = (picture + 0.01).log() + 0.25 * (error + 0.005).log() + 0.1 * misjudged

        for k, psf, wrong in zip(
            picked[~is_decoy],
            found.psf.detach().numpy()[~is_decoy],
            error.detach().numpy()[~is_decoy],
            strict=True,
        ):
            if pool[k].side == side:
                pool[k] = self._moved_on(
                    pool[k], psf, wrong > 0.15 and random.random() < max(0.6 - share_done, 0.25)
                )
        figures = {
            "picture": (picture + 0.01).log(),
            "PSF": (error + 0.005).log(),
            "misjudged": misjudged,
        }
        return loss.mean(), {key: float(value.detach().mean()) for key, value in figures.items()}

    def _moved_on(self, shot: Shot, psf: np.ndarray, needs_help: bool) -> Shot:
        """A search that has gone astray is sometimes put right, or it would teach little more."""
        random = self.state[0]
        shot.psf = (
            shot.nearly_right(random) if needs_help or not np.isfinite(psf).all() else _centred(psf)
        )
        shot.turns -= 1
        if shot.turns > 0:
            return shot
        if shot.level == 0 or shot.width * _LEVELS[shot.level - 1] / _SHOT > 38:
            return Shot(self._scenes, random)
        shot.level -= 1
        shot.enter(shot.psf, _LEVELS[shot.level] / _LEVELS[shot.level + 1], random)
        return shot


def _shifted(pictures: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each by its own shift, and softened a little: the finest detail cannot be had back."""
    padded = np.pad(pictures, [(0, 0), (8, 8), (8, 8)], "reflect")
    down, across = scipy.fft.fftfreq(padded.shape[1])[:, None], scipy.fft.rfftfreq(padded.shape[2])
    waves = [
        np.exp(-2j * np.pi * s[:, None, None] * f - 3 * f**2)
        for s, f in zip(shifts.T, (down, across), strict=True)
    ]
    spectra = (
        scipy.fft.rfft2(padded) * waves[0].astype(np.complex64) * waves[1].astype(np.complex64)
    )
    return scipy.fft.irfft2(spectra)[:, 8:-8, 8:-8]
