"""Draw the README's picture, before_after.png: `make picture`.

Each column is a sample or one of scikit-image's pictures, above what one command makes of it.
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
SAMPLES = Path(__file__).parent.parent / "sample_images"

# The caption, the file, the command, the top left corner and the zoom of the part that is shown,
# and the levels that are shown as black and white.
CASES = [
    ("Real: noise in Hubble's deep field", None, "denoise", (380, 450), 2, (0, 110)),
    ("Real: a moving camera", "clock_motion.png", "deblur", (72, 128), 2, (90, 255)),
    ("Simulated: a shaken JPEG", "shaken.jpg", "deblur", (20, 110), 1, (0, 255)),
]


def before_and_after(name, command):
    with tempfile.TemporaryDirectory() as folder:
        source, result = SAMPLES / name if name else Path(folder, "in.png"), Path(folder, "out.png")
        if name is None:
            iio.imwrite(source, data.hubble_deep_field())
        subprocess.run(
            [sys.executable, "-m", "hqrestore", command, source, "-o", result], check=True
        )
        return iio.imread(source), iio.imread(result)


def main():
    width, height = len(CASES) * (SIDE + GAP) - GAP, 2 * (SIDE + CAPTION)
    figure = Figure((width / 100, height / 100), dpi=100)
    for column, (title, name, command, (top, left), zoom, levels) in enumerate(CASES):
        rows = zip(before_and_after(name, command), (title, f"hqrestore {command}"), strict=True)
        for row, (picture, caption) in enumerate(rows):
            x, y = column * (SIDE + GAP), (1 - row) * (SIDE + CAPTION)
            # Pixels are repeated, since smooth resampling would hide blur and noise.
            part = picture[top:, left:].repeat(zoom, 0).repeat(zoom, 1)[:SIDE, :SIDE]
            figure.figimage(np.interp(part, levels, (0, 1)), x, y, cmap="gray", vmin=0, vmax=1)
            figure.text((x + SIDE / 2) / width, (y + SIDE + 6) / height, caption, ha="center")
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    pixels = np.asarray(Image.open(drawn).convert("RGB"))
    Image.fromarray(pixels).save(Path(__file__).with_suffix(".png"), optimize=True)


if __name__ == "__main__":
    main()
