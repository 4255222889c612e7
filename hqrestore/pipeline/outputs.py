"""Which files a run reads and writes."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from hqrestore.config import Config
from hqrestore.files import output_suffix, stem_of, suffix_of


@dataclass(frozen=True)
class Outputs:
    """The result, NAME.ext, and the files beside it."""

    result: Path

    @classmethod
    def of(cls, config: Config, source: Path) -> "Outputs":
        stem, suffix = stem_of(source), output_suffix(source)
        if config.input.series is not None:
            stem += f".series{config.input.series}"
        if config.output.path is None:
            return cls(source.with_name(f"{stem}.restored{suffix}"))
        # The stem goes in last, so that braces in a file's own name stay as they are.
        pattern = str(config.output.path).replace("{suffix}", suffix)
        return cls(Path(pattern.replace("{stem}", stem)))

    def beside(self, ending: str) -> Path:
        return self.result.with_name(f"{stem_of(self.result)}.{ending}")

    @property
    def log(self) -> Path:
        return self.beside("log.csv")

    @property
    def summary(self) -> Path:
        return self.beside("summary.json")

    @property
    def degraded(self) -> Path:
        return self.beside(f"degraded{suffix_of(self.result)}")

    @property
    def report(self) -> Path:
        return self.beside("report.png")

    @property
    def psf(self) -> Path:
        return self.beside("psf.tif")

    def files(self, config: Config) -> list[Path]:
        extras = [self.degraded] * config.input.degrade + [self.report] * config.output.report
        return [self.result, self.log, self.summary, *extras]

    def partial(self, inputs: list[Path]) -> "Outputs":
        """Names for an interrupted run, which may itself have started from a partial result."""
        taken = {path.resolve() for path in inputs}
        names = (self.beside(f"partial{f'-{n}' * (n > 1)}.npy") for n in count(1))
        return Outputs(next(name for name in names if name.resolve() not in taken))


def files_read(config: Config, source: Path) -> list[Path]:
    """The input and every file that the config names with it."""
    blur, sampling = config.blur.path, config.sampling
    named = [config.input.reference, config.input.mask, config.solver.start]
    named += [*blur] if isinstance(blur, tuple) else [blur]
    named += [sampling.path, sampling.coil_maps] if sampling else []
    return [source, *(path for path in named if isinstance(path, Path))]
