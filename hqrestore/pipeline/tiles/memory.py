"""How much memory an input needs, and the tiles that bring it within the budget.

All of it follows from headers and from settings that tuning leaves alone, so a summary that is
run again gets the same tiles.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from hqrestore import noise, priors
from hqrestore.config import Config
from hqrestore.errors import InputError
from hqrestore.files import Image, encoding_bytes
from hqrestore.forward import Acquisition, LocalModel
from hqrestore.noise.impulses import Impulses
from hqrestore.pipeline.tiles.machine import usable_memory
from hqrestore.pipeline.tiles.tiling import Tiling, choose_tiling, padded_size
from hqrestore.recipe.stated import solver_of
from hqrestore.text import Detail

DEFAULT_BUDGET = 2_000_000_000
PROGRAM_BYTES = 250_000_000  # Python, the libraries, the kernels and the blocks of a pass.
_LEAST_FOR_ARRAYS = 32_000_000  # A budget too small for the program still gives arrays this.
_MOST_WORK = 2.0  # The automatic budget grows until overlaps no more than double the work.


@dataclass(frozen=True)
class Sizing:
    """A job's memory and tiles. Sizes are in bytes, and include `PROGRAM_BYTES`."""

    whole: int  # What solving without tiles would take.
    needed: int  # What it takes with the tiling that was chosen.
    budget: int
    tiling: Tiling | None = None  # Of each plane. None: it all fits in memory.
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


def working_dtype(config: Config, stored: np.dtype[Any]) -> np.dtype[Any]:
    """float32, unless that would round the file's values or float64 is asked for."""
    least = np.float64 if config.solver.precision == "float64" else np.float32
    return np.promote_types(stored, least)


def size_up(
    config: Config, acquisition: Acquisition, companions: dict[str, Image], colours: int
) -> Sizing:
    """Whether and how to tile, if each channel is solved as so many `colours`. A job that fits in
    no way is refused."""
    model, layout, data = acquisition.models[0], acquisition.data_layout, acquisition.data
    source = acquisition.result if config.input.degrade else data
    shape, working = layout.spatial_shape, working_dtype(config, source.dtype).itemsize
    # Each value is held as read, in solver units, as the result, and in the companions.
    loaded = source.dtype.itemsize + 2 + (2 + len(companions) + config.input.degrade) * working
    arrays = loaded * max(math.prod(data.shape), math.prod(acquisition.result.shape))
    solving = _solver_bytes(config, len(model.shape) - 1)
    reaches = {prior.operator: priors.BY_NAME[prior.operator].reach for prior in config.priors}
    untiled = [f"a {name} prior" for name, reach in reaches.items() if reach is None]
    if untiled or not isinstance(model, LocalModel):
        arrays += solving * math.prod(model.operator.input_shape) + acquisition.model_bytes
        cause = untiled[0] if isinstance(model, LocalModel) else acquisition.name
        return _untiled(config, arrays, cause)
    prior_reach = max(filter(None, reaches.values()))
    # A tile is measured in the data's pixels, of which the result may have several to each.
    per_pixel = colours * (math.prod(model.shape) // math.prod(shape) or 1)
    margin, tile_bytes = tuple(n - 1 for n in model.reach), per_pixel * (solving + loaded)
    arrays += per_pixel * solving * padded_size(shape, margin)
    least = tuple(prior_reach + n // 2 for n in model.reach)
    held = sum(image.held_bytes for image in (source, *companions.values()))
    copies = noise.BY_NAME[config.noise.kind].tuning_arrays
    tuning_bytes = per_pixel * (source.dtype.itemsize + copies * working)

    def within(budget: int) -> Sizing:
        if arrays <= (room := _for_arrays(budget)):
            return Sizing(PROGRAM_BYTES + arrays, PROGRAM_BYTES + arrays, budget)
        room = max(room - held, room // 2)
        pairs = zip(acquisition.models, layout.planes, strict=True)  # Channels' PSFs may differ.
        firsts = [cast(LocalModel, each) for each, index in pairs if not index.get("T")]
        echoes = np.max([each.echo() for each in firsts], axis=0)
        wanted = tuple((prior_reach + echoes).tolist())
        tiling = choose_tiling(shape, wanted, least, margin, room // tile_bytes, model.periodic)
        needed = padded_size(tiling.tile_shape, margin) * tile_bytes
        if needed > room:
            enough = needed + held + PROGRAM_BYTES * (needed + held > _LEAST_FOR_ARRAYS)
            raise InputError(
                f"a budget of {in_units(budget)} cannot hold the smallest tile that this PSF "
                f"allows, {'×'.join(map(str, tiling.tile_shape))}: raise batch.memory past "
                f"{in_units(enough)}"
            )
        needed = PROGRAM_BYTES + held + max(needed, min(tuning_bytes * math.prod(shape), room))
        sample = max(room, _LEAST_FOR_ARRAYS) // tuning_bytes
        axes = zip(tiling.counts, tiling.halo, wanted, strict=True)
        cramped, planes = any(k > 1 and h < w for k, h, w in axes), len(layout.planes)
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


def explain(sizing: Sizing, output: Path | None, result: Image) -> Iterator[str]:
    """Notices on the tiles, and on memory beyond the budget."""
    if sizing.tiling is None:
        return
    yield Detail(
        f"solving in {sizing.facts['tiles']} tiles, since the whole would take "
        f"{in_units(sizing.whole)} and the budget is {in_units(sizing.budget)}"
    )
    if (work := sizing.tiling.work) > 3:
        yield f"overlaps make {work:.0f} times the work: a larger batch.memory is faster"
    if sizing.cramped:
        yield (
            "the tiles overlap less than this PSF calls for, so the result may differ a little "
            "from one without tiles: a larger batch.memory would mend that"
        )
    if sizing.needed > sizing.budget:
        yield Detail(
            f"about {in_units(sizing.needed)} will be used: the program itself takes "
            f"{in_units(PROGRAM_BYTES)}, and a picture or chunk is decoded whole"
        )
    encoding = encoding_bytes(output, result) if output else 0
    if output and encoding and PROGRAM_BYTES + encoding > max(sizing.budget, sizing.needed):
        yield Detail(
            f"{output.suffix} is encoded whole, in about {in_units(PROGRAM_BYTES + encoding)}; "
            ".tif, .npy and .zarr are written piece by piece"
        )


def _solver_bytes(config: Config, ndim: int) -> int:
    """The solver's bytes for each value of x. Its arrays were counted with tracemalloc."""
    solver, noise_model = solver_of(config), noise.BY_NAME[config.noise.kind]
    arrays = solver.arrays(ndim) + 6 * (len(config.priors) - 1)
    arrays += sum(priors.BY_NAME[p.operator].arrays for p in config.priors) * max(ndim - 1, 1)
    is_bounded = config.bounds.lower is not None or config.bounds.upper is not None
    arrays += max(5 * is_bounded, noise_model.solver_arrays)
    # Automatic precision turns to float64 for a tight tolerance or a narrow potential.
    is_narrow = any(prior.potential == "lp" for prior in config.priors) or config.continuation
    is_robust = config.fidelity or issubclass(noise_model, Impulses)
    may_need_float64 = solver.tolerance is not None or is_narrow or is_robust
    is_double = solver.precision == "float64" or (solver.precision == "auto" and may_need_float64)
    return arrays * (8 if is_double else 4)


def _for_arrays(budget: int) -> int:
    return max(budget - PROGRAM_BYTES, min(budget, _LEAST_FOR_ARRAYS))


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


def in_units(size: float) -> str:
    unit, name = next(pair for pair in ((1e9, "GB"), (1e6, "MB"), (0, "kB")) if size >= pair[0])
    return f"{size / (unit or 1e3):,.{1 if size < 10 * unit else 0}f} {name}"
