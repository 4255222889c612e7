"""Where DICOM's slices lie, and how they stack into a volume."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hqrestore.arrays import Array
from hqrestore.errors import InputError
from hqrestore.files.metadata import stated

_UNEVEN = 0.05  # Of the mean step. Less is the rounding of printed positions.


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


@dataclass(frozen=True, eq=False)
class Stack:
    slices: list[Slice]
    loops: dict[str, int]  # The lengths of T and Z, if there is more than one slice along them.
    spacing: dict[str, float]
    affine: Array | None = None
    notices: tuple[str, ...] = ()


def frame_count(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


def slices_of(file: Path, header: Any) -> Iterator[Slice]:
    count = frame_count(header)
    for frame in range(count):

        def find(group: str, keyword: str, frame: int = frame) -> Any:
            """Enhanced files state a value for each frame or for all; classic ones at the top."""
            own = list(header.get("PerFrameFunctionalGroupsSequence", ())[frame : frame + 1])
            for groups in (*own, *header.get("SharedFunctionalGroupsSequence", ())):
                if groups.get(group) and keyword in groups.get(group)[0]:
                    return groups.get(group)[0].get(keyword)
            return header.get(keyword)

        directions = find("PlaneOrientationSequence", "ImageOrientationPatient")
        directions = np.array(directions, float).reshape(2, 3) if directions else None
        position = find("PlanePositionSequence", "ImagePositionPatient")
        is_placed = position and (count == 1 or "PerFrameFunctionalGroupsSequence" in header)
        sizes = find("PixelMeasuresSequence", "PixelSpacing") or header.get("ImagerPixelSpacing")
        steps = dict(zip("YX", map(stated, sizes or ()), strict=False))
        between = find("PixelMeasuresSequence", "SpacingBetweenSlices")
        steps["Z"] = stated(between) or stated(find("PixelMeasuresSequence", "SliceThickness"))
        slope = find("PixelValueTransformationSequence", "RescaleSlope")
        intercept = find("PixelValueTransformationSequence", "RescaleIntercept")
        series = (
            int(header.get("SeriesNumber") or 0),
            str(header.get("SeriesInstanceUID", "")),
            (header.Rows, header.Columns, header.SamplesPerPixel, header.BitsAllocated),
            () if directions is None else tuple(directions.round(3).flat),
        )
        yield Slice(
            file,
            frame,
            header,
            series,
            (float(slope or 1), float(intercept or 0)),
            directions,
            np.array(position, float) if is_placed else None,
            {axis: step for axis, step in steps.items() if step},
        )


def arranged(slices: list[Slice]) -> Stack:
    """Slices go by their place along the normal, and those in one place by their number."""
    slices = sorted(slices, key=lambda s: (int(s.header.get("InstanceNumber") or 0), s.frame))
    first, spacing = slices[0], dict(slices[0].spacing)
    positions = np.array([part.position for part in slices if part.position is not None])
    if first.directions is None or len(positions) < len(slices):
        axis = "Z" if "Z" in spacing and "FrameTime" not in first.header else "T"
        return Stack(slices, {axis: len(slices)} if len(slices) > 1 else {}, spacing)
    normal = np.cross(*first.directions)
    depths = (positions @ normal).round(3)
    counts = Counter(depths.tolist())
    if len(set(counts.values())) > 1:
        raise InputError("has more images of some slices than of others; copy the whole series")
    order = np.argsort(depths, kind="stable").reshape(len(counts), -1).T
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
    return Stack([slices[at] for at in order.flat], loops, spacing, affine, tuple(notices))
