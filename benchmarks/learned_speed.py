"""Seconds to denoise with the learned prior, automatic beta included, and with the bm3d package."""

from functools import partial
from statistics import median
from timeit import timeit

import hqrestore
from benchmarks import bm3d_peer, pictures

SIGMA, ROUNDS = 25 / 255, 3


def main() -> None:
    print("| picture | `learned`, s | BM3D, s | ratio |\n|---|---|---|---|")
    photos = {"grey, 512²": pictures.classic("boat512"), "colour, 256²": bm3d_peer.scenes()[0]}
    for name, sharp in photos.items():
        noisy = pictures.noisy(sharp, SIGMA)
        ours = partial(hqrestore.restore, noisy, settings={"prior": {"operator": "learned"}})
        runs = ours, partial(bm3d_peer.denoised, noisy, SIGMA)
        ours()  # It loads the kernels.
        times = [[timeit(run, number=1) for run in runs] for _ in range(ROUNDS)]
        our_time, peer_time = map(median, zip(*times, strict=True))
        print(f"| {name} | {our_time:.2f} | {peer_time:.1f} | {peer_time / our_time:.1f} |")
