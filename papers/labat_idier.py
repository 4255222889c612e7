"""Tables 4.1 and 4.2 of Labat and Idier."""

from collections.abc import Iterator
from itertools import product

from papers.commands import Options, markdown, vary

ETAS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
METHODS = {
    "Table 4.1, multiplicative": ["solver.form=multiplicative"],
    "Table 4.1, additive": ["solver.form=additive"],
    "Table 4.2, Newton with the multiplicative step": ["solver.form=newton"],
    "Table 4.2, Newton with the additive step": ["solver.form=newton", "solver.majorant=additive"],
}
COLUMNS = list(product(("denoise", "deblur"), ("none", "transform")))


def sections(options: Options) -> Iterator[str]:
    header = [
        f"{problem}, {'cosine' if kind == 'transform' else 'plain'}" for problem, kind in COLUMNS
    ]
    etas, gains = options.some(ETAS), []
    for number, (title, method) in enumerate(options.some(list(METHODS.items())), 1):
        columns = []
        for problem, kind in COLUMNS:
            settings = [*method, f"solver.preconditioner={kind}", *options.picture("boat512")]
            names = f"labat_idier_{problem}", f"labat_idier_{number}_{problem}_{kind}"
            columns.append(options.command("compare", *names, settings, vary("solver.eta", etas)))
        cells = [
            [
                f"{r['iterations']}/{r['mean_cg_iterations']:.1f}, {r['seconds']:.2f} s"
                for r in column
            ]
            for column in columns
        ]
        rows = zip(etas, *cells, strict=True)
        yield markdown(f"{title}: outer / mean PCG iterations", ["η", *header], rows)
        ratios = (column[-1]["seconds"] / min(r["seconds"] for r in column) for column in columns)
        gains.append([title.partition(", ")[2], *(f"{ratio:.1f}" for ratio in ratios)])
    yield markdown(f"Time at η = {etas[-1]:g} over the least time", ["form", *header], gains)
