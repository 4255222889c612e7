"""Table 1 and the MRI cases of Chan and Liang."""

from collections.abc import Iterator

from papers.commands import Options, markdown, vary

WEIGHTS = {0.3: 1 / 13, 0.4: 1 / 10, 0.5: 1 / 8, 0.6: 1 / 4}
TV_L1 = ["fidelity.potential=lp", "fidelity.p=1", "prior.potential=lp", "prior.p=1"]


def sections(options: Options) -> Iterator[str]:
    yield _impulses(options)
    yield _mri(options)


def _impulses(options: Options) -> str:
    names = ("barbara256", "bridge256", "goldhill256") if options.images else ("camera",)
    fractions, rows = options.some(list(WEIGHTS)), []
    for name in options.some(names):
        cells: dict[str, list[str]] = {}
        for fraction in fractions:
            shared = [
                *options.picture(name),
                f"noise.fraction={fraction}",
                "blur.boundary=periodic",
            ]
            beta = f"prior.beta={WEIGHTS[fraction]}"
            for method, config, settings in (
                ("TV-ℓ1, the paper's schedule", "chan_liang_tv_l1", [beta]),
                ("TV-ℓ1, automatic schedule", "impulse", [*TV_L1, beta]),
                ("hits left out", "impulse", []),
            ):
                [record] = options.command("compare", config, "table_1", [*shared, *settings])
                cells.setdefault(method, []).append(f"{record['snr']:.2f}")
        rows += [[name, method, *figures] for method, figures in cells.items()]
    header = ["picture", "method", *(f"{fraction:.0%}" for fraction in fractions)]
    return markdown("Table 1: SNR in dB, by share of salt and pepper", header, rows)


def _mri(options: Options) -> str:
    lines, rows = options.some((30, 22, 10)), []
    for method, config, settings in (
        ("p = 1/2, the paper's weight and schedule", "chan_liang_mri", []),
        ("p = 1/2, automatic", "mri", []),
        ("p = 1, automatic", "mri", ["prior.p=1"]),
    ):
        records = options.command("compare", config, "mri", settings, vary("sampling.lines", lines))
        steps = (round(r["iterations"] * r["mean_cg_iterations"]) for r in records)
        rows.append(
            [method, *(f"{r['psnr']:.1f} / {n}" for r, n in zip(records, steps, strict=True))]
        )
    header = ["method", *(f"{count} lines" for count in lines)]
    return markdown("The phantom: PSNR in dB / PCG steps", header, rows)
