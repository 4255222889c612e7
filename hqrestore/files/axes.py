"""Axis letters: guessing them for a bare array, and checking the ones a user gives."""

from hqrestore.arrays import Array, Shape
from hqrestore.errors import InputError

SPATIAL = "ZYX"
_LETTERS = "T (time), C (channels), Z, Y, X and S (colour samples)"


def guess_axes(shape: Shape) -> tuple[str, tuple[str, ...]]:
    """The likeliest axes of a bare array, with a notice if another reading is plausible."""
    if len(shape) <= 2:
        return last_letters("YX", shape), ()
    if shape[-1] in (3, 4):
        axes = last_letters("TZYXS", shape)
        meaning = "the last axis as colour" + (" and alpha" if shape[-1] == 4 else "")
    else:
        axes = "YXC" if shape[2:] == (1,) else last_letters("TCZYX", shape)
        meaning = "the first axis as depth" if axes == "ZYX" else "the axes by their number"
    return axes, (guess_notice(meaning, axes),)


def last_letters(order: str, shape: Shape) -> str:
    """As many letters from the end of `order` as the shape has axes."""
    if not 1 <= len(shape) <= 5:
        raise InputError(f"has {len(shape)} axes; a signal, image or stack has 1 to 5")
    return order[-len(shape) :]


def guess_notice(meaning: str, axes: str) -> str:
    return f'took {meaning} (axes "{axes}"); if that is wrong, set input.axes'


def checked_axes(axes: str, shape: Shape) -> str:
    """The user's `input.axes` in capitals, once it is known to fit the shape."""
    letters = axes.upper()
    given = f"input.axes = {axes!r}"
    if set(letters) - set("TCZYXS") or len(set(letters)) != len(letters):
        raise InputError(f"{given} must use each of {_LETTERS} at most once")
    if len(letters) != len(shape):
        raise InputError(f"{given} does not fit the shape {shape}: give one letter per axis")
    if not set(letters) & set(SPATIAL):
        raise InputError(f"{given} needs at least one of Z, Y and X")
    if "S" in letters:
        samples = shape[letters.index("S")]
        if samples > 4 or (samples == 2 and not letters.endswith("S")):
            raise InputError(f"{given} gives {samples} colour samples; write C for channels")
    return letters


def in_order(values: Array, axes: str, order: str) -> Array:
    """A view with its axes in this order, which may leave out those of length 1."""
    values = values[tuple(slice(None) if axis in order else 0 for axis in axes)]
    left = [axis for axis in axes if axis in order]
    return values.transpose([left.index(axis) for axis in order])
