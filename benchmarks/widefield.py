"""Widefield stacks: the automatic run's quality and time, against Richardson–Lucy at its best."""

from collections.abc import Iterator
from functools import partial
from itertools import count, islice, product

import numpy as np

import hqrestore
from benchmarks import specimens
from benchmarks.harness import seconds
from benchmarks.specimens import Microscope, Stack
from hqrestore.core.operators import Convolution

SHAPE, PSF_SHAPE = (32, 128, 128), (31, 63, 63)
SCENES = specimens.filaments, specimens.spots, specimens.nuclei, specimens.solids
PEAKS = 30, 300
_MOST_ITERATIONS = 3000


def stacks(microscope: Microscope, shape: tuple[int, ...] = SHAPE) -> Iterator[tuple[str, Stack]]:
    psf = microscope.psf(PSF_SHAPE)
    for seed, (draw, peak) in enumerate(product(SCENES, PEAKS)):
        random = np.random.default_rng([1, seed])
        scene = draw(tuple(np.add(shape, PSF_SHAPE) - 1), random)
        yield (
            f"{draw.__name__}, {peak}",
            specimens.photographed(scene, microscope, psf, peak, random),
        )


def ours(stack: Stack, **blur: object) -> hqrestore.Result:
    """Given only the optics."""
    scope = stack.microscope
    settings = {
        "input": {"spacing": scope.spacing},
        "blur": {"na": scope.na, "wavelength": scope.wavelength, "immersion_index": scope.index}
        | blur,
    }
    return hqrestore.restore(stack.data, "widefield", axes="ZYX", settings=settings)


def richardson_lucy(stack: Stack, *, momentum: bool) -> Iterator[np.ndarray]:
    """Each iterate's frame, without the background. It has the true PSF and background, a margin
    of half the PSF, and our own float32 transforms, which are faster than SciPy's."""
    blur = Convolution(stack.psf, stack.data.shape)
    seen = blur.adjoint(np.ones_like(stack.data))
    scale = 1 / np.maximum(seen, 1e-6 * seen.max())
    level = max(stack.data.mean() - stack.background, 1e-3)
    x = ahead = np.full(blur.input_shape, level, np.float32)
    for i in count(1):
        new = blur.adjoint(stack.data / (blur.apply(ahead) + np.float32(stack.background)))
        new *= scale
        new *= ahead
        ahead = new + (i - 1) / (i + 2) * (new - x) if momentum else new
        x = new
        np.maximum(ahead, np.float32(1e-9 * level), out=ahead)  # Subnormal numbers are slow.
        yield x[blur.frame]


def best_iteration(stack: Stack, *, momentum: bool) -> tuple[int, float]:
    """With its PSNR. The search ends when a third as many again have brought nothing better."""
    best = (0, -np.inf)
    for i, x in enumerate(richardson_lucy(stack, momentum=momentum), 1):
        if (score := stack.psnr(x + stack.background)) > best[1]:
            best = i, score
        if i > min(1.3 * best[0] + 10, _MOST_ITERATIONS):
            break
    return best


def _peer(stack: Stack, iterations: int) -> None:
    """With momentum. It is told when to stop, and nothing is scored on the way."""
    next(islice(richardson_lucy(stack, momentum=True), iterations - 1, None))


def main() -> None:
    names = "input", "Richardson–Lucy", "with momentum", "ours", "momentum, s", "ours, s"
    print(f"| scene, peak | {' | '.join(names)} |\n" + "|---" * 7 + "|")
    rows = []
    for name, stack in stacks(Microscope()):
        (_, plain), (count, fast) = (best_iteration(stack, momentum=m) for m in (False, True))
        scores = stack.psnr(stack.data), plain, fast, stack.psnr(ours(stack).image)
        rows.append([*scores, seconds(partial(_peer, stack, count)), seconds(partial(ours, stack))])
        print(f"| {name} |" + "".join(f" {each:.2f} |" for each in rows[-1]), flush=True)
    print("| mean |" + "".join(f" {each:.2f} |" for each in np.mean(rows, axis=0)))
