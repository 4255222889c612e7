"""Guesses at the PSF from the trails of point lights.

Such a trail is the PSF itself. A cartoon would take it for a thin object in the scene, so the
search seldom finds it unaided. What marks a trail is that the same curve turns up several times.
"""

import itertools

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.inspect.psf.blind import constants, shapes
from hqrestore.inspect.psf.blind.level import Level


def repeated_trails(level: Level, widest: int) -> list[Array]:
    """The brightest thin curves that are like others in the level."""
    marks = _thin_marks(level.values, widest) if level.skewness > constants.LIGHTS_SKEWNESS else []
    if len(marks) <= constants.TRAIL_REPEATS:
        return []
    alike = np.zeros((len(marks), len(marks)))
    spectra, shape = shapes.unit_spectra(marks)
    for i, j in itertools.combinations(range(len(marks)), 2):
        if 2 / 3 < max(marks[i].shape) / max(marks[j].shape) < 3 / 2:
            alike[i, j] = scipy.fft.irfft2(spectra[i] * spectra[j].conj(), shape).max()
    support = np.sort(alike + alike.T)[:, -constants.TRAIL_REPEATS :].mean(1)
    # The marks are in order of brightness, and the brightest show their faint ends too.
    return [marks[i] for i in np.flatnonzero(support > constants.TRAIL_LIKENESS)[:3]]


def _thin_marks(values: Array, widest: int) -> list[Array]:
    """The brightest connected shapes that are thin and bent, and lie wholly inside the level."""
    ridges = scipy.ndimage.white_tophat(values, constants.TRAIL_THICKNESS)
    nearby_peak = scipy.ndimage.maximum_filter(ridges, 15)
    bright = (ridges > 0.3 * nearby_peak) & (ridges > 3 * ridges.mean())
    labels, _ = scipy.ndimage.label(bright, np.ones((3, 3)))
    strength = np.bincount(labels[bright], ridges[bright] ** 2)
    boxes, marks = scipy.ndimage.find_objects(labels), []
    for label in np.argsort(-strength[1:])[: 4 * constants.MOST_TRAILS] + 1:
        box = boxes[label - 1]
        inside = all(s.start > 0 and s.stop < n for s, n in zip(box, values.shape, strict=True))
        mark = ridges[box] * (labels[box] == label)
        if inside and constants.SHORTEST_TRAIL <= max(mark.shape) <= widest:
            # Scenes are full of straight lines, so those are no evidence.
            across, along = np.linalg.eigvalsh(shapes.spread(mark))
            is_thin = shapes.area(mark) < constants.THIN * max(mark.shape) ** 2
            if is_thin and across > constants.STRAIGHT**2 * along + 0.5:
                marks.append(mark / mark.sum())
    return marks[: constants.MOST_TRAILS]
