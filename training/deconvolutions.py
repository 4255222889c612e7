"""Examples for the finishing network: simulated shots, deconvolved by the route that it follows."""

import io
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from PIL import Image

from hqrestore.config import config_from_mapping
from hqrestore.core.curve import Curve
from hqrestore.core.finisher.view import view_of
from hqrestore.errors import InputError
from hqrestore.inspect.psf.blind import estimate, shapes
from hqrestore.inspect.psf.blind.pyramid import Pyramid
from hqrestore.inspect.psf.blind.spectrum import Spectrum
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.opening import open_input
from hqrestore.pipeline.planning import completed, look_at_file, outlined
from hqrestore.pipeline.solve import solve_job
from hqrestore.pipeline.workers import Workers
from training import blurred_shots

Random = np.random.Generator
# For each kind of shot: its share, and how often its PSF comes from each source. A search costs
# as much as ten solves, but only it finds all the false PSFs that a pattern suggests.
_SOURCES = "search", "formula", "perturbed", "echo"
_KINDS = {
    "even": (0.19, [0.07, 0.07, 0.86, 0]),
    "varying": (0.22, [0.07, 0.07, 0.86, 0]),
    "subject": (0.22, [0.07, 0.07, 0.86, 0]),
    "depth": (0.09, [0.05, 0.05, 0.9, 0]),
    "wall": (0.1, [0.05, 0, 0.55, 0.4]),
    "sharp": (0.18, [0.3, 0.05, 0.3, 0.35]),
}
_SIZES = {False: [0.6, 0.33, 0.07], True: [0.1, 0.6, 0.3]}  # A search needs room to go astray.
_PSF_ERROR = 5e-4  # About that of an exact estimate. The strength makes up the rest.


class Example(NamedTuple):
    """Stored compactly, with one colour if it is grey. The first four have the picture's size."""

    photo: np.ndarray
    solved: np.ndarray
    bands: np.ndarray
    target: np.ndarray
    told: np.ndarray


def example(scenes: dict[str, list[Image.Image]], number: int) -> Example:
    random = np.random.default_rng([1, number])
    while True:
        with suppress(InputError):  # The search refuses a blank picture.
            if made := _attempt(scenes, random):
                return made


def _attempt(scenes: dict[str, list[Image.Image]], random: Random) -> Example | None:
    kind = random.choice(list(_KINDS), p=[share for share, _ in _KINDS.values()])
    source = random.choice(_SOURCES, p=_KINDS[kind][1])
    side = random.choice([136, 176, 288], p=_SIZES[source == "search"])
    shot = blurred_shots.shot_of(scenes, int(side), kind, random)
    photo = np.atleast_3d(Image.open(io.BytesIO(shot.file)))
    psf, true = shapes.centred(_psf(source, shot, photo, random)), shot.psf
    if shapes.width(psf) < 4:
        return None
    # The route sometimes takes the wrong curve, and smooths more under a worse PSF.
    is_coded = random.random() < (0.85 if shot.in_light else 0.35)
    strength = (1.7 if shapes.likeness(psf, true) > 0.985 else 5) * 2 ** random.normal(0, 0.8)
    solved = _solved(shot.file, psf, is_coded, strength)

    seen = photo / np.float32(255)
    in_colour = (each.repeat(3 // each.shape[2], axis=2) for each in (seen, solved))
    view = view_of(*in_colour, [(1.0, psf)], Curve() if is_coded else None)
    shift, planes = _shift(true, psf), np.moveaxis(shot.sharp, -1, 0)
    sharp = np.dstack([scipy.ndimage.shift(plane, shift, mode="nearest") for plane in planes])
    target = np.rint(255 * (sharp + shot.stays * (seen - sharp)).clip(0, 1)).astype("u1")
    solved, bands, told = (each.astype("f2") for each in (solved, view.bands, view.told))
    return Example(photo, solved, bands, target, told)


def _psf(source: str, shot: blurred_shots.Shot, photo: np.ndarray, random: Random) -> np.ndarray:
    if source == "perturbed":
        return blurred_shots.wrong_psf(shot, random)
    planes = np.moveaxis(photo, -1, 0).astype(np.float32)
    pyramid = Pyramid(lambda window: planes[:, *window], planes.shape[1:], is_finished=True)
    if source == "search":
        return estimate.searched(pyramid, lambda done: None).psf
    level = pyramid.level(1)
    if source == "echo":  # Alone, or beside the PSF of what is really blurred.
        echoes = [shapes.centred(blurred_shots.echo_of(photo, random)) for _ in range(25)]
        echo, share = max(echoes, key=Spectrum(level).agreement), random.uniform(0.1, 0.5)
        if shot.stays.all():
            return echo
        pair = echo, blurred_shots.wrong_psf(shot, random)
        side = max(*echo.shape, *pair[1].shape)
        echo, own = (
            np.pad(p, [((side - n) // 2, (side - n + 1) // 2) for n in p.shape]) for p in pair
        )
        return share * echo + (1 - share) * own
    return Spectrum(level).formulas(level.room)[random.integers(2)].psf()


def _solved(file: bytes, psf: np.ndarray, is_coded: bool, strength: float) -> np.ndarray:
    """What `deblur` would hand to the network, if its search had found this PSF."""
    with tempfile.TemporaryDirectory() as folder:
        path, quiet = Path(folder, "shot.png" if file[1:4] == b"PNG" else "shot.jpg"), Monitor()
        path.write_bytes(file)
        tables = {
            "input": {"path": str(path), "curve": "srgb" if is_coded else "linear"},
            "blur": {"psf": "array", "finish": True},
            "prior": {"operator": "gradient", "strength": strength},
        }
        with open_input(config_from_mapping(tables, Path()), quiet.notice, psfs=[psf]) as opened:
            findings = look_at_file(opened, quiet)
            findings = replace(findings, psfs=replace(findings.psfs, error=_PSF_ERROR))
            job = completed(outlined(opened, findings), quiet)
            return np.atleast_3d(solve_job(job, Workers(), quiet)[0]) / np.float32(255)


def _shift(true: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """How far deconvolving by `psf` moves the scene, to an eighth of a pixel. An estimate cannot
    know its origin, so a shift is no error. It is zero if the two PSFs are unrelated."""
    if shapes.likeness(true, psf) < 0.75:
        return np.zeros(2)
    n = 2 * max(*true.shape, *psf.shape) + 8
    frequencies, steps = scipy.fft.fftfreq(n), np.arange(-4, 4.01, 0.125)

    def spectrum(kernel: np.ndarray) -> np.ndarray:
        padded = np.pad(kernel, [(0, n - m) for m in kernel.shape])
        return scipy.fft.fft2(np.roll(padded, [-(m // 2) for m in kernel.shape], (0, 1)))

    smooth = np.exp(-30 * np.add.outer(frequencies**2, frequencies**2))
    waves = np.exp(2j * np.pi * np.outer(steps, frequencies))
    match = (waves @ (spectrum(true) * spectrum(psf).conj() * smooth) @ waves.T).real
    return steps[list(np.unravel_index(match.argmax(), match.shape))]
