"""Nikon's ND2. Each stage position is a series."""

import math
from typing import Any

import nd2
import numpy as np

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError
from hqrestore.files import limits
from hqrestore.files.formats import microscope
from hqrestore.files.image import Image
from hqrestore.files.metadata import Channel, stated
from hqrestore.files.source import Source, file_size
from hqrestore.files.windows import Window, framewise

_EVEN = 1.05  # Time points count as even if the longest period over the shortest is at most this.
_UNEVEN_NOTICE = "the time points are not evenly spaced, so no time step is kept"


def read(source: Source) -> Image:
    try:
        file = source.stack.enter_context(nd2.ND2File(source.handle))
        sizes = dict(file.sizes)
    except ValueError as error:
        if "ChunkMap" not in str(error):
            raise
        raise InputError("is truncated: the index at its end is missing; copy it again") from None
    limits.check_file(file.shape)
    outer = sum(axis not in "CYXS" for axis in sizes)
    loops, frame = file.shape[:outer], file.shape[outer:]
    # The library would give zeros for the frames that are missing.
    if (taken := file.attributes.sequenceCount) < math.prod(loops):
        raise InputError(f"is truncated: it has {taken} of {math.prod(loops)} frames")
    if file.attributes.compressionType in (None, "none"):
        limits.check_complete(file.nbytes, file_size(source.handle))

    def read_frame(index: Shape, window: Window) -> Array:
        number = int(np.ravel_multi_index(index, loops)) if loops else 0
        values: Array = file.read_frame(number).reshape(frame)
        return (values[..., ::-1] if "S" in sizes else values)[window]  # Colours are stored as BGR.

    channels = file.metadata.channels or []
    volume = channels[0].volume if channels else None
    steps = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True) if volume else ()
    periods = [_period(phase) for loop in file.experiment for phase in _phases(loop)]
    is_even = max(periods, default=0) <= _EVEN * min(periods, default=0)
    positions = microscope.positions(sizes)
    return microscope.image_at(
        source.choose(positions),
        framewise(file.shape, file.dtype, outer, read_frame),
        sizes,
        "CYXS",
        spacing={axis: stated(step) for axis, step, is_calibrated in steps if is_calibrated},
        seconds=stated(periods[0], 1e-3) if periods and is_even else None,
        notices=() if is_even else (_UNEVEN_NOTICE,),
        optics=tuple(map(_channel, channels)) if len(channels) == sizes.get("C", 1) else (),
        series_count=len(positions),
    ).renamed(source.axes)


def _phases(loop: Any) -> list[Any]:
    """The phases of a loop over time, of which an ND acquisition may have several."""
    if loop.type == "NETimeLoop":
        return [phase for phase in loop.parameters.periods if phase.count > 1]
    return [loop.parameters] if loop.type == "TimeLoop" else []


def _period(phase: Any) -> float:
    """The period in ms that was measured, or else the one that was asked for."""
    return stated(phase.periodDiff.avg) or stated(phase.periodMs) or 0.0


def _channel(channel: Any) -> Channel:
    lens, light = channel.microscope, channel.channel
    flags = " ".join(lens.modalityFlags)
    # Nikon has no flag for widefield: it is fluorescence with no other technique named.
    is_widefield = set(lens.modalityFlags) - {"camera"} == {"fluorescence"}
    return Channel(
        name=light.name,
        modality="widefield" if is_widefield else microscope.modality_of(flags),
        na=stated(lens.objectiveNumericalAperture),
        immersion_index=stated(lens.immersionRefractiveIndex)
        or microscope.index_of(lens.objectiveName),
        wavelength=stated(light.emissionLambdaNm),
        excitation=stated(light.excitationLambdaNm),
        pinhole_um=stated(lens.pinholeDiameterUm),
        magnification=stated(lens.objectiveMagnification),
    )
