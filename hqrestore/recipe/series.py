"""input.time: whether the frames of a series help each other."""

from dataclasses import replace

import numpy as np

from hqrestore.forward import Acquisition, blur
from hqrestore.inspect.findings import Findings, PlaneFindings
from hqrestore.inspect.series import may_join
from hqrestore.recipe.recipe import Draft


def choose_time(draft: Draft, findings: Findings, acquisition: Acquisition) -> Acquisition:
    """The acquisition, with a plane for the whole series if its frames are denoised together."""
    settings, image = draft.settings, acquisition.result
    asked = settings.input.time
    if "T" not in image.axes or image.shape[image.axes.index("T")] == 1:
        draft.settings = settings.with_values({"input.time": None})
        return acquisition
    is_denoised = settings.priors[0].operator == "network" and settings.blur.psf == "none"
    is_possible = is_denoised and may_join(acquisition) and not findings.is_mosaic
    if asked == "auto" or (asked is None and settings.chooses_models):
        if is_possible and not findings.frames_are_alike:
            draft.set("input.time", "apart", "neighbouring frames differ, or share their noise")
        else:
            draft.set("input.time", "together", "one detector took all the frames")
    if not (is_possible and draft.settings.input.time == "together"):
        return acquisition
    joined = blur.acquire(settings, image.updated(axes=image.axes.replace("T", "Z"), spacing={}))
    return replace(joined, result=image, data=acquisition.data)


def with_one_noise(planes: list[PlaneFindings], acquisition: Acquisition) -> list[PlaneFindings]:
    """Each plane gets the noise of its channel's middle frame, when they are ranked by noise."""
    series: dict[tuple[int, ...], list[int]] = {}
    for number, at in enumerate(acquisition.layout.planes):
        series.setdefault(tuple(i for axis, i in at.items() if axis != "T"), []).append(number)
    shared = list(planes)
    for numbers in series.values():
        sizes = [getattr(planes[n].noise, "gain", None) or planes[n].noise.level for n in numbers]
        noise = planes[numbers[np.argsort(sizes, kind="stable")[len(numbers) // 2]]].noise
        for n in numbers:
            # A background is part of the scene, and may fade.
            own = {
                key: getattr(planes[n].noise, key) for key in noise.levels if key == "background"
            }
            shared[n] = replace(planes[n], noise=replace(noise, **own))
    return shared
