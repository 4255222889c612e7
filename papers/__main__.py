"""Print the tables, and write them with their pictures to one folder."""

import argparse
from pathlib import Path

from papers import chan_liang, labat_idier, nikolova_ng
from papers.commands import Options

CLASSIC = ("boat512", "cameraman256", "barbara256", "bridge256", "goldhill256")
PAPERS = {
    "Nikolova and Ng": nikolova_ng,
    "Chan and Liang": chan_liang,
    "Labat and Idier": labat_idier,
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m papers", description=__doc__)
    parser.add_argument("--images", type=Path, help=f"a folder of PNG files: {', '.join(CLASSIC)}")
    parser.add_argument("--out", type=Path, default=Path("out/papers"))
    parser.add_argument("--quick", action="store_true", help="one unconverged row of each table")
    options = Options(**vars(parser.parse_args(arguments)))
    if options.images is None:
        opening = "No folder of classic images was given, so the sample images stand in for them."
    elif missing := [name for name in CLASSIC if not (options.images / f"{name}.png").is_file()]:
        parser.error(f"{options.images} lacks {', '.join(f'{name}.png' for name in missing)}")
    else:
        opening = "On the classic images."
    options.out.mkdir(parents=True, exist_ok=True)
    written = []

    def show(text: str) -> None:
        written.append(text)
        print(text, end="\n\n", flush=True)

    show(opening)
    for title, paper in PAPERS.items():
        show(f"## {title}")
        for section in paper.sections(options):
            show(section)
    (options.out / "tables.md").write_text("\n\n".join(written) + "\n", encoding="utf-8")
    print(f"wrote {options.out / 'tables.md'}")


if __name__ == "__main__":
    main()
