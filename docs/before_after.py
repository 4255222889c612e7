"""Draw the README's picture, before_after.png: `make picture`.

Each column degrades a sample image and restores it with the default settings.
"""

import io
import json
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import hqrestore

DOCS = Path(__file__).resolve().parent
SIDE, GAP, CAPTION = 256, 6, 26  # pixels

# The caption, the sample, the top left corner of the part shown, and how it is degraded.
CASES = [
    (
        "Motion blur",
        "camera.png",
        (50, 130),
        'blur = { psf = "motion", length = 13, angle = 25 }\nnoise = { sigma = 2 }',
    ),
    ("Gaussian noise", "chelsea.png", (30, 110), "noise = { sigma = 25 }"),
    (
        "70% salt and pepper",
        "camera.png",
        (50, 130),
        'noise = { kind = "salt-pepper", fraction = 0.7 }',
    ),
    (
        "MRI, 22 radial lines",
        "phantom256.tif",
        (0, 0),
        'sampling = { pattern = "radial", lines = 22 }\nnoise = { snr_db = 40 }',
    ),
]


def degrade_and_restore(sample, tables):
    """The two pictures as written, and the run's summary."""
    source = json.dumps(str(DOCS.parent / "sample_images" / sample), ensure_ascii=False)
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.toml")
        config.write_text(
            f"input = {{ path = {source}, degrade = true }}\n{tables}\n"
            'output = { path = "out.png", dtype = "uint8" }\n',
            encoding="utf-8",
        )
        summary = hqrestore.run(config).summary
        before, after = (iio.imread(Path(folder, name)) for name in ("out.degraded.png", "out.png"))
    return before, after, summary


def main():
    width, height = len(CASES) * (SIDE + GAP) - GAP, 2 * (SIDE + CAPTION)
    figure = Figure((width / 100, height / 100), dpi=100)
    for column, (name, sample, (top, left), tables) in enumerate(CASES):
        before, after, summary = degrade_and_restore(sample, tables)
        rows = [
            (before, f"{name}: {summary['psnr'] - summary['isnr']:.1f} dB"),
            (after, f"Restored: {summary['psnr']:.1f} dB"),
        ]
        for row, (picture, caption) in enumerate(rows):
            x, y = column * (SIDE + GAP), (1 - row) * (SIDE + CAPTION)
            # Pixel for pixel, since resampling would hide blur and noise.
            part = picture[top : top + SIDE, left : left + SIDE]
            figure.figimage(part, x, y, cmap="gray", vmin=0, vmax=255)
            figure.text((x + SIDE / 2) / width, (y + SIDE + 6) / height, caption, ha="center")
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    pixels = np.asarray(Image.open(drawn).convert("RGB"))
    Image.fromarray(pixels).save(DOCS / "before_after.png", optimize=True)


if __name__ == "__main__":
    main()
