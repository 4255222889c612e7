"""The whole command against a qmm script's whole process, on Labat and Idier's deblurring."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np

import hqrestore
from benchmarks import deblur, pictures, qmm_peer
from benchmarks.harness import Race


def races() -> Iterator[Race]:
    # pip does this when it installs a package, as it has for the peer, but not for a checkout.
    compileall.compile_dir(hqrestore.__path__[0], quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        source, result = Path(folder, "clean.png"), Path(folder, "result.png")
        iio.imwrite(source, np.round(255 * pictures.classic("boat512")).astype(np.uint8))

        def process(*arguments: object) -> np.ndarray:
            result.unlink(missing_ok=True)
            subprocess.run([sys.executable, *map(str, arguments)], check=True)
            return iio.imread(result).astype(float)

        def ours() -> np.ndarray:
            config = pictures.SAMPLES.parent / "configs" / "labat_idier_deblur.toml"
            settings = f"input.path={source}", f"output.path={result}", "output.report=false"
            settings += "solver.form=auto", "solver.preconditioner=auto"
            return process(
                "-m", "hqrestore", "run", config, "-q", *(f"--set={s}" for s in settings)
            )

        def peer() -> np.ndarray:
            return process(qmm_peer.__file__, source, result, deblur.best_share("labat-idier"))

        expected = peer()

        def accurate(picture: np.ndarray) -> bool:
            return bool(np.abs(picture - expected).mean() < 0.1)

        yield Race("the whole command, warm", "a qmm script", ours, peer, accurate, False)
