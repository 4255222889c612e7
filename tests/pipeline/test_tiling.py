from functools import reduce

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hqrestore.forward import psfs
from hqrestore.forward.echo import echo_length
from hqrestore.pipeline.tiles.tiling import choose_tiling


@given(
    st.lists(st.tuples(st.integers(1, 130), st.integers(16, 40)), min_size=1, max_size=3),
    st.integers(1, 200_000),
    st.booleans(),
)
def test_shares_add_up_to_one_and_keep_clear_of_the_cuts(axes, most, periodic):
    shape, wanted = zip(*axes, strict=True)
    tiling = choose_tiling(shape, wanted, (16,) * len(axes), (0,) * len(axes), most, periodic)
    shares, cores = np.zeros(shape), np.zeros(shape)
    for tile in tiling.tiles():
        shares[tile.kept] += reduce(np.multiply.outer, tile.shares())
        cores[tile.core] += 1
        for window, kept, (low, high), side in zip(
            tile.window, tile.kept, tile.cuts, tiling.tile_shape, strict=True
        ):
            assert window.stop - window.start <= side
            assert kept.start - window.start >= 12 * low
            assert window.stop - kept.stop >= 12 * high
    assert np.allclose(shares, 1)
    assert (cores == 1).all()


def test_the_halo_follows_the_echo_of_the_blur():
    across, along = (echo_length(psfs.motion(15), axis) for axis in (0, 1))
    assert along > 10 * 15 > 4 * across
    assert echo_length(psfs.gaussian(2), 0) < 18
