"""Widefield stacks: the automatic run against Richardson–Lucy, stopped at its best iteration."""

from collections.abc import Iterator
from itertools import count, product

import numpy as np

import hqrestore
from benchmarks import specimens
from benchmarks.specimens import Microscope, Stack
from hqrestore.core.operators import Convolution

SHAPE, PSF_SHAPE = (32, 128, 128), (31, 63, 63)
SCENES, PEAKS = (specimens.filaments, specimens.spots, specimens.nuclei), (30, 300)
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
    """Given only the optics and the kind of noise."""
    scope = stack.microscope
    settings = {
        "input": {"spacing": scope.spacing},
        "blur": {"na": scope.na, "wavelength": scope.wavelength, "immersion_index": scope.index}
        | blur,
        "noise": {"kind": "poisson"},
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


def main() -> None:
    """PSNR, with the iterations in brackets."""
    for vectorial in False, True:
        names = "ours", "gain", *["ours with `vectorial`", "gain"] * vectorial
        print(f"\nSimulated with a {'vectorial' if vectorial else 'scalar'} PSF:\n")
        print(f"| scene, peak | input | Richardson–Lucy | with momentum | {' | '.join(names)} |")
        print("|---" * (4 + len(names)) + "|")
        gains = []
        for name, stack in stacks(Microscope(vectorial=vectorial)):
            peers = [best_iteration(stack, momentum=momentum) for momentum in (False, True)]
            cells = [f"{stack.psnr(stack.data):.2f}", *(f"{p:.2f} ({i})" for i, p in peers)]
            for blur in {}, *[{"vectorial": True}] * vectorial:
                result = ours(stack, **blur)
                score = stack.psnr(result.image)
                gains.append(score - peers[0][1])
                cells += [f"{score:.2f} ({result.summary['iterations']})", f"{gains[-1]:+.2f}"]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)
        means = np.reshape(gains, (-1, 1 + vectorial)).mean(axis=0)
        print("| mean | | | |" + "".join(f" | {mean:+.2f} |" for mean in means))
