"""The learned prior's four sets of filters. A later run goes on from the sets that are finished."""

import math
import sys
from functools import partial
from pathlib import Path

import numpy as np
import torch

from hqrestore.core.kernels.threads import set_thread_limit
from training import examples, learning
from training.model import Model

CHECKPOINTS, WEIGHTS = Path("out/training"), Path("hqrestore/priors/learned.npz")
# The set that each starts from, its steps, and a limit on each layer's curvature in each plane.
# Without one, the last makes luminance so stiff that the solver hardly moves it.
SETS = {
    "grey.noise": (None, 900, math.inf),
    "grey.blur": ("grey.noise", 500, math.inf),
    "colour.noise": ("grey.noise", 600, math.inf),
    "colour.blur": ("colour.noise", 300, 50),
}


def trained(name: str, photos: list) -> Model:
    path, (parent, steps, limit) = CHECKPOINTS / f"{name}.pt", SETS[name]
    if path.exists():
        return torch.load(path, weights_only=False)
    model = trained(parent, photos) if parent else Model()
    if name == "colour.noise":
        for layer in model.layers:
            layer.add_chroma()
    random, (kind, task) = np.random.default_rng([*SETS].index(name)), name.split(".")
    draw, scores = partial(examples.example, photos, random, kind == "colour", task), []
    for psnr in learning.train(model, draw, steps, limit):
        scores.append(psnr)
        if len(scores) % 100 == 0:
            print(f"{name}: step {len(scores)}, {np.mean(scores[-100:]):.2f} dB", flush=True)
    torch.save(model, path)
    return model


def main(folder: Path) -> None:
    photos = examples.photographs(folder)
    if not photos or min(min(photo.size) for photo in photos) < examples.LEAST_SIDE:
        sys.exit(f"{folder} must hold PNG files, of {examples.LEAST_SIDE} pixels a side or more")
    # The examples are too small to share out, and sums keep their order.
    torch.set_num_threads(1)
    set_thread_limit(1)
    CHECKPOINTS.mkdir(parents=True, exist_ok=True)
    arrays = {}
    for name in SETS:
        model = trained(name, photos)
        arrays[f"{name}.rule"] = model.rule.detach().numpy()
        for number, layer in enumerate(x.layer() for x in model.layers):
            unturned = np.split(layer.taps, 4, axis=1)[0]
            fields = {"taps": unturned, "grouping": layer.grouping, "costs": layer.costs}
            for key, values in fields.items():
                arrays[f"{name}.{number}.{key}"] = values.astype(np.float16)
            arrays[f"{name}.{number}.stride"] = np.array(layer.stride)
    np.savez_compressed(WEIGHTS, **arrays)
    print(f"wrote {WEIGHTS}")
