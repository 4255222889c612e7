"""How much memory an input needs, and the tiles that bring it within the budget.

All of it follows from the header and from settings that tuning leaves alone, so a summary that is
run again gets the same tiles.
"""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hqrestore.arrays import Shape
from hqrestore.batch.halo import least_halo, wanted_halo
from hqrestore.batch.tiling import Tiling, choose_tiling, padded_size
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Header, read_header
from hqrestore.files.kspace import kspace_size
from hqrestore.files.pieces import held_bytes
from hqrestore.pipeline import Monitor
from hqrestore.pipeline.blur import make_psfs
from hqrestore.pipeline.load import layout_of, working_dtype

DEFAULT_BUDGET = 2_000_000_000
PROGRAM_BYTES = 250_000_000  # Python, the libraries, the kernels and the blocks of a pass.
_LEAST_FOR_ARRAYS = 32_000_000  # A budget too small for the program still gives arrays this.
_MOST_WORK = 2.0  # The automatic budget grows until overlaps no more than double the work.

_MRI_BYTES = 200  # For each sample of one slice, with the estimation of coil maps.
_PRIOR_ARRAYS = {"wavelet": 5, "hessian": 11, "dct": 35}
_FORM_ARRAYS = {"multiplicative": 2, "additive": 2, "newton": 10}
_IMPULSES = ("salt-pepper", "random-impulse")  # Finding them takes solves of the whole sample.


@dataclass(frozen=True)
class Sizing:
    """In bytes, with the program's own."""

    whole: int  # What solving without tiles would take.
    needed: int  # What this way takes.
    budget: int
    tiling: Tiling | None = None  # Of each plane. None: the file is loaded whole.
    planes: int = 1
    sample_pixels: int = 0  # Of a plane, the most that tuning may be given at once.
    cramped: bool = False  # Whether the budget has narrowed the halo.

    @property
    def facts(self) -> dict[str, Any]:
        """For the summary of a run in tiles."""
        if self.tiling is None:
            return {}
        tiles = self.planes * math.prod(self.tiling.counts)
        return {"tiles": tiles, "tile_shape": list(self.tiling.tile_shape)}


def size_up(config: Config, source: Path) -> Sizing:
    """Whether and how to tile. A job that fits in no way is refused."""
    is_kspace = config.sampling is not None and not config.input.degrade
    if is_kspace or source.suffix.lower() in (".h5", ".hdf5"):
        slices, values = kspace_size(source, config.input.axes)
        return _untiled(config, values * (32 * slices + _MRI_BYTES), "MRI")
    header = read_header(source, config.input.axes)
    layout = layout_of(config, header.axes, header.shape)
    shape, loaded = layout.spatial_shape, math.prod(header.shape) * _loaded_bytes(config, header)
    if config.sampling is not None:
        coil_maps = config.sampling.coil_maps
        values = max(math.prod(shape), kspace_size(coil_maps)[1] if coil_maps else 0)
        return _untiled(config, 3 * loaded + values * _MRI_BYTES, "MRI")
    per_pixel = layout.channels * _solver_bytes(config, len(shape))
    if config.blur.psf == "matrix":
        assert isinstance(config.blur.path, Path)
        arrays = loaded + per_pixel * math.prod(shape) + 3 * _file_size(config.blur.path)
        return _untiled(config, arrays, "a blur matrix")
    psfs = make_psfs(config.blur, layout, Monitor())
    margin = tuple(n - 1 for n in psfs[0].shape) if psfs else (0,) * len(shape)
    arrays = loaded + per_pixel * padded_size(shape, margin)
    if any(prior.operator == "wavelet" for prior in config.priors):
        return _untiled(config, arrays, "a wavelet prior")

    def within(budget: int) -> Sizing:
        if arrays <= _for_arrays(budget):
            return Sizing(PROGRAM_BYTES + arrays, PROGRAM_BYTES + arrays, budget)
        held, room = (
            sum(held_bytes(*file) for file in _pictures(config, source)),
            _for_arrays(budget),
        )
        tile_bytes = per_pixel + layout.channels * _loaded_bytes(config, header)
        room = max(room - held, room // 2)
        most = room // tile_bytes
        periodic = config.blur.boundary == "periodic"
        wanted, least = wanted_halo(psfs, len(shape)), least_halo(psfs, len(shape))
        tiling = choose_tiling(shape, wanted, least, margin, most, periodic)
        pixels = padded_size(tiling.tile_shape, margin)
        if pixels > most:
            raise _too_small(budget, tiling.tile_shape, pixels * tile_bytes + held)
        needed = PROGRAM_BYTES + held + pixels * tile_bytes
        tuning_bytes = layout.channels * _tuning_bytes(config, header)
        sample = max(room, _LEAST_FOR_ARRAYS) // tuning_bytes
        needed = max(needed, PROGRAM_BYTES + held + min(tuning_bytes * math.prod(shape), room))
        cramped = any(
            k > 1 and h < w for k, h, w in zip(tiling.counts, tiling.halo, wanted, strict=True)
        )
        planes = len(layout.plane_indices)
        return Sizing(PROGRAM_BYTES + arrays, needed, budget, tiling, planes, sample, cramped)

    if config.batch.memory is not None:
        return within(config.batch.memory)
    budget, most_budget = DEFAULT_BUDGET, usable_memory()
    while budget < most_budget:
        with suppress(InputError):
            sizing = within(budget)
            if sizing.tiling is None or (sizing.tiling.work <= _MOST_WORK and not sizing.cramped):
                return sizing
        budget *= 2
    return within(most_budget)


def _solver_bytes(config: Config, ndim: int) -> int:
    """For each value of x, from counts of arrays measured with tracemalloc. They allow for weights
    on the data, which NaN or saturated pixels bring without the header's saying so."""
    arrays = 20 + 7 * (ndim > 2) + _FORM_ARRAYS.get(config.solver.form, 0)
    for number, prior in enumerate(config.priors):
        arrays += _PRIOR_ARRAYS.get(prior.operator, 0) * max(ndim - 1, 1) + 6 * (number > 0)
    is_bounded = config.bounds.lower is not None or config.bounds.upper is not None
    arrays += 5 * (is_bounded or config.noise.kind == "poisson")
    # Automatic precision turns to float64 for a tight tolerance or a sharp potential.
    is_sharp = any(prior.potential == "lp" for prior in config.priors) or config.continuation
    is_robust = config.fidelity is not None or config.noise.kind in _IMPULSES
    exacting = config.solver.tolerance is not None or is_sharp or is_robust
    double = config.solver.precision == "float64" or (
        config.solver.precision == "auto" and exacting
    )
    return arrays * (8 if double else 4)


def _loaded_bytes(config: Config, header: Header) -> int:
    """For each value: as read, in solver units, as the result, and in the companions."""
    companions = [config.input.reference, config.input.mask, config.input.degrade or None]
    copies = (
        2 + sum(each is not None for each in companions) + isinstance(config.solver.start, Path)
    )
    return header.dtype.itemsize + 2 + copies * working_dtype(config, header.dtype).itemsize


def _tuning_bytes(config: Config, header: Header) -> int:
    """For each value of a plane that is weighed and tuned. The trial solves take only crops."""
    copies = 24 if config.noise.kind in _IMPULSES else 10 if config.noise.kind == "poisson" else 4
    return header.dtype.itemsize + copies * working_dtype(config, header.dtype).itemsize


def _pictures(config: Config, source: Path) -> list[tuple[Path, str | None]]:
    others = (config.input.reference, config.input.mask, config.solver.start)
    return [(source, config.input.axes), *((p, None) for p in others if isinstance(p, Path))]


def _file_size(path: Path) -> int:
    with suppress(OSError):  # Its reader will say what is wrong.
        return path.stat().st_size
    return 0


def _for_arrays(budget: int) -> int:
    return max(budget - PROGRAM_BYTES, min(budget, _LEAST_FOR_ARRAYS))


def _budget_for(arrays: int) -> int:
    return arrays if arrays <= _LEAST_FOR_ARRAYS else arrays + PROGRAM_BYTES


def _untiled(config: Config, arrays: int, what: str) -> Sizing:
    budget, needed = config.batch.memory or usable_memory(), PROGRAM_BYTES + arrays
    if arrays > _for_arrays(budget):
        limit = "batch.memory is" if config.batch.memory else "this machine can spare"
        raise InputError(
            f"this job needs about {in_units(needed)} and {limit} {in_units(budget)}, but {what} "
            "ties all pixels together and cannot be solved in tiles: raise batch.memory, or split "
            "the input"
        )
    return Sizing(needed, needed, budget)


def _too_small(budget: int, tile: Shape, arrays: int) -> InputError:
    return InputError(
        f"a budget of {in_units(budget)} cannot hold the smallest tile that this PSF allows, "
        f"{'×'.join(map(str, tile))}: raise batch.memory past {in_units(_budget_for(arrays))}"
    )


def usable_memory() -> int:
    """Three quarters of the machine's memory, or of the limit on this process's control group."""
    limits = [4 * DEFAULT_BUDGET]  # A guess, for systems that do not say.
    if hasattr(os, "sysconf"):
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        limits += _group_limits(Path("/proc/self/cgroup").read_text(), Path("/sys/fs/cgroup"))
    return 3 * min(limits) // 4


def _group_limits(membership: str, root: Path) -> list[int]:
    """Those of this process's group and of each group above it, in either version of cgroups."""
    limits = []
    for line in membership.splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers in ("", "memory"):
            group, file = Path(name.lstrip("/")), "limit_in_bytes" if controllers else "max"
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((root / controllers / folder / f"memory.{file}").read_text()))
    return limits


def in_units(size: float) -> str:
    unit, name = next(pair for pair in ((1e9, "GB"), (1e6, "MB"), (0, "kB")) if size >= pair[0])
    return f"{size / (unit or 1e3):,.{1 if size < 10 * unit else 0}f} {name}"
