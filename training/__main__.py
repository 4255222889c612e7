"""python -m training FOLDER [NAME]: train on the folder's pictures, and write the weights.

A training saves its state in out/training, and goes on from there. Delete that to start afresh.
"""

import argparse
from functools import partial
from pathlib import Path

from training import denoiser, filter_banks, finisher, networks, noise_meter, psf_step

NETWORKS = {
    "psf": (psf_step, "hqrestore/inspect/psf/blind/step.npz"),
    "finisher": (finisher, "hqrestore/core/finisher/weights.npz"),
    "denoiser": (denoiser, "hqrestore/core/denoiser.npz"),
    "meter": (noise_meter, "hqrestore/inspect/noise/meter.npz"),
}


def train_network(name: str, folder: Path) -> None:
    course, weights = NETWORKS[name]
    lessons = course.Lessons(networks.photographs(folder))
    filter_banks.CHECKPOINTS.mkdir(parents=True, exist_ok=True)
    checkpoint = filter_banks.CHECKPOINTS / f"{name}.pickle"
    networks.train(lessons, course.STEPS, checkpoint, partial(print, flush=True)).save(weights)
    print(f"wrote {weights}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("name", nargs="?", choices=[*NETWORKS, "learned"], help="else all networks")
    arguments = parser.parse_args()
    if not any(arguments.folder.rglob("*.[jp][pn]g")):
        parser.error("FOLDER must hold PNG or JPEG files")
    if arguments.name == "learned":
        filter_banks.main(arguments.folder)
    else:
        for each in [arguments.name] if arguments.name else NETWORKS:
            train_network(each, arguments.folder)
