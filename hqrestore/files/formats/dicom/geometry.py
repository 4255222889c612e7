"""Where DICOM's slices lie, and how they stack into a volume."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydicom.valuerep import TM

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.metadata import is_sheared, stated
from hqrestore.files.source import silenced
from hqrestore.files.windows import Window

_UNEVEN = 0.05  # Steps may differ by this share of their mean, as positions are rounded.
_SAME_PLACE = 0.02  # Slices closer than this share of their thickness are in the same place.


@dataclass(frozen=True, eq=False)
class Slice:
    file: Path
    frame: int
    header: Any
    series: tuple[Any, ...]  # Slices that agree in this belong to one stack.
    rescale: tuple[float, float]  # The slope and intercept.
    directions: Array | None  # Unit vectors along a row and down a column.
    position: Array | None  # Of the first pixel, in mm to the left, posterior and superior.
    spacing: dict[str, float]
    time_point: int = 0  # Its number, if the file gives one.
    tile: Window = (slice(None), slice(None))  # Its part of the frame.


@dataclass(frozen=True, eq=False)
class Stack:
    slices: list[Slice]
    loops: dict[str, int]  # The lengths of T and Z, if there is more than one slice along them.
    spacing: dict[str, float]
    seconds: float | None  # Between time points.
    affine: Array | None = None
    notices: tuple[str, ...] = ()


def frame_count(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


def slices_of(file: Path, header: Any) -> Iterator[Slice]:
    for frame in range(frame_count(header)):
        whole = _slice_of(file, header, frame)
        yield from _tiles(whole) if "MOSAIC" in header.get("ImageType", ()) else [whole]


def _slice_of(file: Path, header: Any, frame: int) -> Slice:
    def find(group: str, keyword: str) -> Any:
        """Enhanced files state a value for each frame or for all; classic ones at the top."""
        own = list(header.get("PerFrameFunctionalGroupsSequence", ())[frame : frame + 1])
        for groups in (*own, *header.get("SharedFunctionalGroupsSequence", ())):
            if groups.get(group) and keyword in groups.get(group)[0]:
                return groups.get(group)[0].get(keyword)
        return header.get(keyword)

    directions = find("PlaneOrientationSequence", "ImageOrientationPatient")
    directions = np.array(directions, float).reshape(2, 3) if directions else None
    position = find("PlanePositionSequence", "ImagePositionPatient")
    position = np.array(position, float) if position else None
    if frame_count(header) > 1:
        offsets = header.get("GridFrameOffsetVector")  # A dose grid counts from 0 or from frame 0.
        if offsets and position is not None and directions is not None:
            position += np.cross(*directions) * float(offsets[frame] - offsets[0])
        elif "PerFrameFunctionalGroupsSequence" not in header:
            position = None
    sizes = find("PixelMeasuresSequence", "PixelSpacing") or header.get("ImagerPixelSpacing")
    steps = dict(zip("YX", map(stated, sizes or ()), strict=False))
    between = find("PixelMeasuresSequence", "SpacingBetweenSlices")
    steps["Z"] = stated(between) or stated(find("PixelMeasuresSequence", "SliceThickness"))
    spacing = {axis: step for axis, step in steps.items() if step}
    slope = find("PixelValueTransformationSequence", "RescaleSlope")
    intercept = find("PixelValueTransformationSequence", "RescaleIntercept")
    rescale = float(slope or header.get("DoseGridScaling") or 1), float(intercept or 0)
    index = find("FrameContentSequence", "TemporalPositionIndex")
    time_point = int(index or header.get("TemporalPositionIdentifier") or 0)
    series = (
        int(header.get("SeriesNumber") or 0),
        str(header.get("SeriesInstanceUID", "")),
        (header.Rows, header.Columns, header.SamplesPerPixel, header.BitsAllocated),
        () if directions is None else tuple(directions.round(3).flat),
    )
    return Slice(file, frame, header, series, rescale, directions, position, spacing, time_point)


def _tiles(mosaic: Slice) -> Iterator[Slice]:
    """Siemens lays a volume's slices out in a square, and gives the corner that the square would
    have if it were centred on the first slice."""
    with silenced("nibabel"):  # It warns that its DICOM readers are experimental.
        from nibabel.nicom import csareader

    header, spacing = mosaic.header, mosaic.spacing
    private: Any = csareader.get_csa_header(header) or {"tags": {}}
    count, normal = csareader.get_n_mosaic(private), csareader.get_slice_normal(private)
    if not count or normal is None or mosaic.directions is None or mosaic.position is None:
        raise InputError(
            "is a Siemens mosaic without the private header that describes its slices; "
            "export it again without removing private tags"
        )
    side = math.ceil(math.sqrt(count))
    rows, columns = int(header.Rows) // side, int(header.Columns) // side
    margins = np.array([header.Columns - columns, header.Rows - rows]) / 2
    shift = margins * [spacing.get("X", 1), spacing.get("Y", 1)]
    corner = mosaic.position + shift @ mosaic.directions
    for number in range(count):
        top, left = number // side * rows, number % side * columns
        tile = slice(top, top + rows), slice(left, left + columns)
        yield replace(mosaic, position=corner + number * spacing.get("Z", 1) * normal, tile=tile)


def arranged(slices: list[Slice]) -> Stack:
    """Sort the slices by their place along the normal, and those in one place by their number."""
    slices = sorted(slices, key=lambda s: (int(s.header.get("InstanceNumber") or 0), s.frame))
    first, spacing = slices[0], dict(slices[0].spacing)
    positions = np.array([part.position for part in slices if part.position is not None])
    if first.directions is None or len(positions) < len(slices):
        axis = "Z" if "Z" in spacing and "FrameTime" not in first.header else "T"
        seconds = stated(first.header.get("FrameTime"), 1e-3)
        return Stack(slices, {axis: len(slices)} if len(slices) > 1 else {}, spacing, seconds)
    normal = np.cross(*first.directions)
    order = _by_time_and_depth(slices, positions @ normal)
    corners, notices = positions[order[0]], []
    step = normal * spacing.get("Z", 1.0)
    if len(corners) > 1:
        step = (corners[-1] - corners[0]) / (len(corners) - 1)
        spacing["Z"] = float(step @ normal)
        if np.ptp(np.diff(corners @ normal)) > _UNEVEN * spacing["Z"]:
            notices.append("the slices are not evenly spaced, but are treated as if so")
    along, down = first.directions
    affine = np.eye(4)
    affine[:3] = np.c_[along * spacing.get("X", 1), down * spacing.get("Y", 1), step, corners[0]]
    affine[:2] *= -1  # NIfTI counts towards the right and the front.
    loops = {axis: n for axis, n in zip("TZ", order.shape, strict=True) if n > 1}
    if is_sheared(affine):
        notices.append(
            "the slices are sheared, as by a tilted gantry: only NIfTI's sform can say so"
        )
    seconds = _time_step([slices[at].header for at in order[:, 0]])
    return Stack([slices[at] for at in order.flat], loops, spacing, seconds, affine, tuple(notices))


def _by_time_and_depth(slices: list[Slice], depths: Array) -> Array:
    """The slices' indices, shaped (time, depth). A volume that is repeated may shift a little."""
    times = np.array([part.time_point for part in slices])
    counts = np.unique(times, return_counts=True)[1]
    if len(counts) > 1 and not np.ptp(counts):
        order = np.lexsort((depths, times)).reshape(len(counts), -1)
        thickness = slices[0].spacing.get("Z", 1.0)
        is_repeated = np.ptp(depths[order], axis=0).max() < thickness / 2
        if is_repeated and np.diff(depths[order]).all():
            return order
    ranked = np.sort(depths)
    firsts = ranked[np.diff(ranked, prepend=-np.inf) > _SAME_PLACE * slices[0].spacing.get("Z", 1)]
    places = np.searchsorted(firsts, depths, "right") - 1
    if np.ptp(np.bincount(places)):
        raise InputError("has more images of some slices than of others; copy the whole series")
    return np.lexsort((times, places)).reshape(len(firsts), -1).T


def _time_step(headers: list[Any]) -> float | None:
    """The measured or else the planned seconds between one slice's headers at each time point."""
    first = headers[0]
    with suppress(AttributeError, TypeError, ValueError):
        start = datetime.combine(date.min, TM(first.AcquisitionTime))
        end = datetime.combine(date.min, TM(headers[-1].AcquisitionTime))
        if seconds := (end - start).total_seconds() % 86400:
            return seconds / (len(headers) - 1)
    period = first.get("RepetitionTime") if "MOSAIC" in first.get("ImageType", ()) else None
    return stated(first.get("TemporalResolution") or period, 1e-3) if len(headers) > 1 else None
