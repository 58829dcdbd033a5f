"""Draw the README's figure: accuracy and bit rate against time, on real recordings."""

from pathlib import Path

from _sets import chosen, parser
from matplotlib.figure import Figure

import dynstop
from dynstop import report


def main() -> None:
    options = parser(__doc__)
    options.set_defaults(sets=["p300", "cvep", "ssvep"])
    default = Path(__file__).parents[1] / "docs" / "images" / "comparison.png"
    options.add_argument("--out", type=Path, default=default, help="the picture to write")
    args = options.parse_args()
    sets = chosen(options, args)

    figure = Figure((5.4 * len(sets), 7.2), layout="constrained")
    axes = figure.subplots(2, len(sets), sharex="col", squeeze=False)
    for one, (above, below) in zip(sets, axes.T, strict=True):
        comparison = dynstop.compare(
            one.people(args.data), pause=one.pause, max_seconds=one.max_seconds, detail=True
        )
        print(comparison, end="\n\n")
        report.time_curve(comparison, "accuracy", above)
        report.time_curve(comparison, "itr", below)
        above.get_legend().remove()
        above.set_xlabel("")
        below.set_title("", loc="left")
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out, dpi=100)
    print(f"The figure is in {args.out}.")


if __name__ == "__main__":
    main()
