"""Draw the README's picture, before_after.png: `make picture`.

Each column is a real capture that scikit-image ships, above what one command makes of it.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from skimage import data

SIDE, GAP, CAPTION = 320, 6, 26  # pixels

# The caption, the picture, the command, and the top left corner of the 160² that are shown.
CASES = [
    ("A moving camera", data.clock, "deblur", (72, 128)),
    ("A soft photo of writing", data.text, "deblur", (6, 150)),
    ("Hubble's eXtreme Deep Field", data.hubble_deep_field, "denoise", (380, 450)),
]


def restored(picture, command):
    with tempfile.TemporaryDirectory() as folder:
        iio.imwrite(Path(folder, "in.png"), picture)
        subprocess.run(
            [sys.executable, "-m", "hqrestore", command, "in.png"], cwd=folder, check=True
        )
        return iio.imread(Path(folder, "in.restored.png"))


def main():
    width, height = len(CASES) * (SIDE + GAP) - GAP, 2 * (SIDE + CAPTION)
    figure = Figure((width / 100, height / 100), dpi=100)
    for column, (name, load, command, (top, left)) in enumerate(CASES):
        rows = (load(), name), (restored(load(), command), f"hqrestore {command}")
        for row, (picture, caption) in enumerate(rows):
            x, y = column * (SIDE + GAP), (1 - row) * (SIDE + CAPTION)
            # Each pixel is doubled, since smooth resampling would hide blur and noise.
            part = picture[top : top + SIDE // 2, left : left + SIDE // 2].repeat(2, 0).repeat(2, 1)
            figure.figimage(part, x, y, cmap="gray", vmin=0, vmax=255)
            figure.text((x + SIDE / 2) / width, (y + SIDE + 6) / height, caption, ha="center")
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    pixels = np.asarray(Image.open(drawn).convert("RGB"))
    Image.fromarray(pixels).save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
