"""Guesses at the PSF from the trails of point lights, or of dots on paper.

Such a trail is the PSF itself. A cartoon would take it for a thin object in the scene, so the search
seldom finds it unaided. What marks a trail is that the same thin shape turns up in several places.
"""

import itertools

import numpy as np
import scipy

from hqrestore.arrays import Array
from hqrestore.forward.blind import constants, shapes
from hqrestore.forward.blind.pyramid import Level


def repeated_trails(level: Level, widest: int) -> list[Array]:
    """The thin shapes, bright or dark, that are most like others in the level."""
    found = []
    for values in level.values, -level.values:
        marks = _thin_marks(values, widest)
        if len(marks) > constants.TRAIL_REPEATS:
            alike = np.zeros((len(marks), len(marks)))
            spectra, shape = shapes.unit_spectra(marks)
            for i, j in itertools.combinations(range(len(marks)), 2):
                if 2 / 3 < max(marks[i].shape) / max(marks[j].shape) < 3 / 2:
                    alike[i, j] = scipy.fft.irfft2(spectra[i] * spectra[j].conj(), shape).max()
            support = np.sort(alike + alike.T)[:, -constants.TRAIL_REPEATS :].mean(1)
            # Any two specks are alike, so a long shape that repeats says more.
            merit = (support - constants.TRAIL_LIKENESS) * [max(mark.shape) for mark in marks]
            found += [(merit[i], marks[i]) for i in np.argsort(-merit)[:2] if merit[i] > 0]
    return [mark for _, mark in sorted(found, key=lambda pair: -pair[0])[:2]]


def _thin_marks(values: Array, widest: int) -> list[Array]:
    """The brightest connected shapes that are thin and lie wholly inside the level."""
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
            marks.append(mark / mark.sum())
    return marks[: constants.MOST_TRAILS]
