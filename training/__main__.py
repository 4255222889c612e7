"""python -m training FOLDER [psf | learned]: train on the folder's pictures, and write the weights.

A training saves its state in out/training, and goes on from there. Delete that to start afresh.
"""

import argparse
from functools import partial
from pathlib import Path

from training import filter_banks, networks, psf_step


def train_psf_step(folder: Path) -> None:
    lessons = psf_step.Lessons(networks.photographs(folder))
    (checkpoint := filter_banks.CHECKPOINTS / "psf.pickle").parent.mkdir(
        parents=True, exist_ok=True
    )
    layers = networks.train(lessons, psf_step.STEPS, checkpoint, partial(print, flush=True))
    layers.save(weights := Path("hqrestore/inspect/psf/blind/step.npz"))
    print(f"wrote {weights}")


TRAININGS = {"psf": train_psf_step, "learned": filter_banks.main}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("what", nargs="?", choices=TRAININGS, default="psf")
    arguments = parser.parse_args()
    if not any(arguments.folder.rglob("*.[jp][pn]g")):
        parser.error("FOLDER must hold PNG or JPEG files")
    TRAININGS[arguments.what](arguments.folder)
