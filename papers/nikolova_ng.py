"""Tables 5.1 to 5.7 and Figure 5.2 of Nikolova and Ng."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from matplotlib.figure import Figure

from hqrestore import Potential
from papers.commands import Options, markdown, vary

FORMS = ("multiplicative", "additive")
# The potential, its central β and α, and the other values of each.
TABLES = {
    "5.1": ("hyperbolic", 0.8, 0.001, (0.2, 0.4, 1.6, 3.2), (0.00025, 0.0005, 0.002, 0.004)),
    "5.2": ("huber", 10, 0.1, (2.5, 5, 20, 40), (0.025, 0.05, 0.2, 0.4)),
    "5.3": ("fair", 0.005, 0.1, (0.00125, 0.0025, 0.01, 0.02), (0.025, 0.05, 0.2, 0.4)),
    "5.4": ("logcosh", 0.5, 1, (0.125, 0.25, 1, 2), (0.25, 0.5, 2, 4)),
    "5.5": ("lp", 5, 1.2, (1.25, 2.5, 10, 20), (1.1, 1.15, 1.25, 1.3)),
}


def sections(options: Options) -> Iterator[str]:
    pairs: list[list[dict[str, Any]]] = []
    for number in TABLES:
        yield _iterations(options, number, pairs)
    fewer = sum(m["iterations"] <= a["iterations"] for m, a in pairs)
    quicker = sum(a["seconds"] < m["seconds"] for m, a in pairs)
    ratio = median(m["seconds"] / a["seconds"] for m, a in pairs)
    yield (
        f"Of {len(pairs)} settings, the multiplicative form takes no more iterations in {fewer}, "
        f"and the additive form less time in {quicker} (median ratio {ratio:.1f})."
    )
    yield _condition_numbers(options)
    yield _image(options)
    yield _constant(options)


def _cases(options: Options, number: str) -> Iterator[tuple[float, float, list[str]]]:
    name, beta, alpha, betas, alphas = TABLES[number]
    cases = [(beta, a) for a in sorted((alpha, *alphas))] + [(b, alpha) for b in betas]
    for b, a in options.some(cases):
        shape = [f"prior.p={a}", "prior.alpha=0"] if name == "lp" else [f"prior.alpha={a}"]
        yield b, a, [f"prior.potential={name}", f"prior.beta={b}", *shape]


def _iterations(options: Options, number: str, pairs: list[list[dict[str, Any]]]) -> str:
    rows, names = [], []
    for beta, alpha, settings in _cases(options, number):
        flags = vary("solver.form", FORMS), "--baselines", f"--trials={1 if options.quick else 3}"
        records = options.command("compare", "nikolova_ng", f"table_{number}", settings, *flags)
        pairs += [] if "refused" in records[1] else [records[:2]]
        names = [record["baseline"] or record["solver.form"] for record in records]
        rows.append([beta, alpha, *map(_count_and_time, records)])
    title = f"Table {number}, {TABLES[number][0]}: iterations / ms"
    return markdown(title, ["β", "p" if number == "5.5" else "α", *names], rows)


def _count_and_time(record: dict[str, Any]) -> str:
    if "refused" in record:
        return "refused"
    mark = "" if record["converged"] else "> "
    return f"{mark}{record['iterations']:.0f} / {1000 * record['seconds']:.1f}"


def _condition_numbers(options: Options) -> str:
    rows = []
    for number in ("5.1", "5.2"):
        for beta, alpha, settings in _cases(options, number):
            [found] = options.command("analyze", "nikolova_ng", "table_5.6", settings)
            numbers = (f"{found[form]['condition_number']:.2f}" for form in FORMS)
            rows.append([TABLES[number][0], beta, alpha, *numbers])
    return markdown("Table 5.6: condition numbers", ["potential", "β", "α", *FORMS], rows)


def _image(options: Options) -> str:
    rows = []
    for beta, alpha in options.some([(1, 1), (1, 0.5), (1, 0.25), (0.5, 1), (2, 1)]):
        settings = [f"prior.beta={beta}", f"prior.alpha={alpha}", "solver.eta=1e-3"]
        settings += options.picture("cameraman256")
        # The paper solves the multiplicative form's systems by plain conjugate gradients.
        for form, preconditioner in zip(FORMS, ("none", "transform"), strict=True):
            own = [*settings, f"solver.form={form}", f"solver.preconditioner={preconditioner}"]
            [r] = options.command("compare", "nikolova_ng_image", "table_5.7", own)
            steps = round(r["iterations"] * r["mean_cg_iterations"])
            figures = f"{r['objective']:.1f}", f"{r['psnr']:.2f}", f"{1000 * r['seconds']:.0f}"
            rows.append([beta, alpha, form, r["iterations"], steps, *figures])
    header = ["β", "α", "form", "iterations", "PCG steps", "objective", "PSNR", "ms"]
    return markdown("Table 5.7: an image", header, rows)


def _constant(options: Options) -> str:
    factors, rows = (1, 2) if options.quick else (1, 1.5, 2, 3, 4, 6), []
    figure = Figure((9, 3.6), dpi=110, layout="constrained")
    for ax, number in zip(figure.subplots(1, 2), ("5.1", "5.2"), strict=True):
        name, beta, alpha = TABLES[number][:3]
        constants = [factor * Potential(name, alpha).peak_curvature for factor in factors]
        settings = [f"prior.potential={name}", f"prior.beta={beta}", f"prior.alpha={alpha}"]
        settings += ["solver.form=additive", "solver.max_iterations=20000"]
        flag = vary("solver.c", constants)
        records = options.command("compare", "nikolova_ng", "constant", settings, flag)
        counts = [record["iterations"] for record in records]
        ax.plot(constants, counts, "o-")
        ax.set(xlabel="c, from φ''(0)", ylabel="iterations", title=f"{name}, α = {alpha}", ylim=0)
        rows.append([name, *counts])
    figure.savefig(options.out / "figure_5.2.png")
    return markdown(
        "Figure 5.2: the additive form's iterations", ["c / φ''(0)", *map(str, factors)], rows
    )
