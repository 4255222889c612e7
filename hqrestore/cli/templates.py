"""What `hqrestore init` writes: the text of each job's config, and an example picture."""

import io
import json
from enum import StrEnum


class Job(StrEnum):
    DEBLUR = "deblur"
    DENOISE = "denoise"
    IMPULSE = "impulse"
    MRI = "mri"


# What the config of a real picture says of each value of blur.psf that `init` may choose.
_ADVICE = {
    "estimate": "found from the picture itself",
    "widefield": "from the optics that the file states",
    "confocal": "from the optics that the file states",
    "gaussian": "this input's blur cannot be estimated\nsigma = 1.0       # in pixels: set it",
}

# For each job, the heading and the tables that describe the data.
_MEASURED = {
    Job.DEBLUR: (
        "Deblur the input.",
        """\
[blur]
psf = "{psf}"  # {advice}
# If you know the blur: "gaussian" with sigma, "disk" with radius, "motion" with length and angle,
# or "file" with path. "points" averages the picture's own beads or stars.
""",
    ),
    Job.DENOISE: (
        "Denoise the input.",
        """\
[noise]
kind = "gaussian"  # or "poisson" for photon counts
# sigma = 10       # in the file's own units; left out, it is estimated
""",
    ),
    Job.IMPULSE: (
        "Remove impulse noise from the input.",
        """\
[noise]
kind = "salt-pepper"  # black and white specks; "random-impulse" for specks of any value
""",
    ),
    Job.MRI: (
        "Reconstruct an image from centred k-space.",
        """\
[sampling]                # samples that are zero count as not measured
# path = "mask.npy"       # or a mask, non-zero where sampled
# coil_maps = "maps.npy"  # left out, they are estimated from the fully sampled centre
""",
    ),
}
_SIMULATED = {
    Job.DEBLUR: (
        "Blur a clean picture, restore it and score the result.",
        """\
[blur]
psf = "gaussian"  # or "disk" with radius, "motion" with length and angle, "file" with path
sigma = 2.0       # in pixels

[noise]
sigma = 2         # in the file's own units; left out, it is estimated
""",
    ),
    Job.DENOISE: (
        "Add noise to a clean picture, remove it and score the result.",
        """\
[noise]
kind = "gaussian"  # or "poisson" with gain
sigma = 20         # in the file's own units; left out, it is estimated
""",
    ),
    Job.IMPULSE: (
        "Add impulse noise to a clean picture, remove it and score the result.",
        """\
[noise]
kind = "salt-pepper"  # black and white specks; "random-impulse" for specks of any value
fraction = 0.3        # the share of values that are hit
""",
    ),
    Job.MRI: (
        "Sample a clean picture's k-space, reconstruct it and score the result.",
        """\
[sampling]
pattern = "random"  # or "cartesian" with fraction, "radial" with lines
fraction = 0.25     # the share of k-space that is sampled

[noise]
snr_db = 40         # or kind = "none"
""",
    ),
}

_CONFIG = """\
# {heading} Paths start from this file's folder.

[input]
path = {path}
{input_keys}
{tables}
[prior]
beta = "auto"  # or a number: larger is smoother. A run prints the one it chose

[output]
path = "out/"  # a folder, or a name such as "out/{{stem}}.tif"
report = true  # a PNG of the input, result, residual and convergence
"""


def config_text(
    job: Job, path: str, *, simulate: bool, axes: str | None = None, psf: str = "estimate"
) -> str:
    heading, tables = (_SIMULATED if simulate else _MEASURED)[job]
    tables = tables.format(psf=psf, advice=_ADVICE[psf])
    if simulate:
        keys = "degrade = true  # remove this line if the file holds real measurements\n"
    else:
        keys = f'axes = "{axes}"  # T: slices, C: coils; "CZYX" for a volume\n' if axes else ""
    # JSON's escapes are TOML's, but for DEL.
    quoted = json.dumps(path, ensure_ascii=False).replace("\x7f", "\\u007f")
    return _CONFIG.format(heading=heading, path=quoted, input_keys=keys, tables=tables)


def example_png() -> bytes:
    """A grey 256×256 picture with edges, fine bars, small dots and smooth shading."""
    import numpy as np
    from PIL import Image

    fine = 4  # Shapes are drawn this much larger and averaged, for smooth outlines.
    y, x = np.ogrid[: 256 : 1 / fine, : 256 : 1 / fine]
    scene = 50 + 0.15 * (x + y)
    ball = np.hypot(x - 76, y - 78) < 54
    scene[ball] = (235 - 1.5 * np.hypot(x - 58, y - 58))[ball]
    diamond = abs(x - 192) + abs(y - 78)
    scene[diamond < 50], scene[diamond < 22] = 20, 200
    bars = (abs(y - 180) < 24) & (abs(x - 128) < 106) & (np.sin((x + 60) ** 2 / 700) > 0)
    scene[bars] = 220
    for number in range(8):
        scene[np.hypot(x - 30 - 28 * number, y - 229) < 9 - number] = 15
    pixels = scene.reshape(256, fine, 256, fine).mean(axis=(1, 3)).round().astype(np.uint8)
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "png")
    return buffer.getvalue()
