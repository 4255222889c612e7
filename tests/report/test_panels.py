import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from hqrestore.core.solvers import Record
from hqrestore.errors import RunError
from hqrestore.report.curves import show_curves
from hqrestore.report.panels import display_range, save_figure, show_picture, star_stretch
from hqrestore.report.zoom import busiest_window

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def ax():
    return Figure((2, 2)).subplots()


def test_limits_set_black_and_white_and_gaps_are_not_grey(ax):
    show_picture(ax, np.array([[[10, 12], [99, np.inf]]]), (10, 20))
    pixels = ax.images[0].get_array().reshape(4, 3)
    assert pixels[:3].tolist() == [[0] * 3, [51] * 3, [255] * 3]
    assert np.ptp(pixels[3]) > 0


def test_complex_values_show_their_magnitude(ax):
    show_picture(ax, np.array([[[3 + 4j, -5], [0, 1j]]]), (0, 5))
    assert ax.images[0].get_array()[..., 0].tolist() == [[255, 255], [0, 51]]


def test_a_hot_pixel_does_not_set_the_range():
    ramp = np.linspace(0, 1, 10_000).reshape(1, 100, 100)
    ramp[0, 5, 5] = 1e6
    assert display_range(ramp, ramp - 1) == pytest.approx((-1, 1), abs=0.01)


@pytest.mark.parametrize("level", [0, 7, np.nan])
def test_an_even_picture_has_a_range(level):
    low, high = display_range(np.full((1, 4, 4), level))
    assert low < np.nan_to_num(level) < high


def test_a_stack_is_cut_through_its_outline_in_true_proportion(ax):
    stack = np.zeros((1, 5, 30, 40))
    stack[0, 1, 7, 33] = 1
    outline = (slice(0, 3), slice(5, 10), slice(31, 36))
    show_picture(ax, stack, (0, 1), spacing=(4, 1, 1), outline=outline)
    spots = [np.argwhere(image.get_array()[..., 0]).tolist() for image in ax.images]
    assert spots == [[[7, 33]], [[1, 33]], [[7, 1]]]
    sizes = [np.abs(np.diff(image.get_extent()))[::2] for image in ax.images]
    assert np.allclose(sizes, [[40, 30], [40, 20], [20, 30]])


def test_a_long_row_is_a_curve_that_keeps_its_spike(ax):
    row = np.zeros((1, 1, 1_000_000))
    row[0, 0, 123_457] = 9
    show_picture(ax, row)
    places, values = ax.lines[0].get_data()
    assert len(values) < 5000
    assert values.max() == 9
    assert abs(places[values.argmax()] - 123_457) < 1000


def test_a_huge_picture_is_never_copied(ax):
    huge = np.broadcast_to(np.arange(6000, dtype=np.float32), (3, 4200, 6000))
    tracemalloc.start()
    show_picture(ax, huge, outline=busiest_window(huge))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < huge.nbytes / 2


@pytest.mark.parametrize("shape", [(500,), (1, 500), (900, 1300), (20, 200, 160)])
def test_the_zoom_finds_the_only_detail(shape):
    plane, centre = np.zeros((1, *shape)), [3 * n // 4 for n in shape]
    plane[:, *(slice(max(at - 2, 0), at + 3) for at in centre)] = 1
    zoomed = plane[:, *busiest_window(plane)]
    assert zoomed.sum() == plane.sum()
    assert zoomed.size <= plane.size / 4


def test_curves_break_between_stages(ax):
    steps = [(1, 0), (1, 1), (1, 2), (2, 2), (2, 3)]
    history = [Record(stage, iteration, 0, 0, 0, 0, 0, 0) for stage, iteration in steps]
    show_curves(ax, [history], [[900, 50, 4, 3, 1]], "Objective")
    assert [list(line.get_ydata()) for line in ax.lines] == [[900, 50, 4], [3, 1]]
    assert [text.get_text() for text in ax.texts] == ["stage 1", "stage 2"]
    assert ax.get_yscale() == "log"


def test_any_title_is_drawn_as_plain_text(ax, tmp_path):
    show_picture(ax, np.eye(3)[None], title="$\\nonsense{$ 細胞 कोश \x1b\udcff")
    save_figure(ax.figure, tmp_path / "figure.png")
    with Image.open(tmp_path / "figure.png") as image:
        assert image.size == (200, 200)


def test_a_figure_that_cannot_be_saved_fails_the_run(ax, tmp_path):
    with pytest.raises(RunError, match="cannot be written"):
        save_figure(ax.figure, tmp_path)


def test_only_lights_on_a_sky_are_stretched():
    sky = np.random.default_rng(0).normal(100, 1, (1, 64, 64))
    assert star_stretch(sky) is None
    sky[0, :3, :3] = 1e4
    assert np.ptp(star_stretch(sky)(np.array([100, 110]))) > 0.2 * star_stretch(sky)(1e4)
