"""The power of every test at 5%, as a table and as the manual's heat map."""

import argparse

import numpy as np
import report

import exponentiality as ex

from .alternatives import DESIGN, powers


def draw(names: list[str], percent: np.ndarray, n: int, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.2, 10), layout="constrained")
    ax = figure.subplots()
    image = ax.imshow(percent, cmap="viridis", vmin=0, vmax=100, aspect="auto")
    laws = percent[:, :-1]
    near_best = np.nonzero(laws >= laws.max(axis=0) - 2)
    ax.plot(*near_best[::-1], "o", markersize=4, color="white", markeredgecolor="black")
    ax.axvline(len(DESIGN) - 0.5, color="white", linewidth=3)
    ax.set_yticks(range(len(names)), names)
    ax.set_xticks(range(len(DESIGN) + 1), [*DESIGN, "Mean"], rotation=90)
    ax.xaxis.tick_top()
    ax.tick_params(length=0)
    label = (
        f"Percent of samples of {n} rejected at 5%. A dot is within 2 points of the best."
    )
    figure.colorbar(
        image, location="bottom", fraction=0.02, pad=0.01, aspect=40, label=label
    )
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=50)
    parser.add_argument("--figure", help="where to save the heat map")
    args = parser.parse_args()
    power = powers(list(ex.TESTS), DESIGN, args.size)
    percent = 100 * np.column_stack([power, power.mean(axis=1)])
    order = np.argsort(-percent[:, -1], kind="stable")
    names = [list(ex.TESTS)[i].removesuffix("_test") for i in order]
    report.header(f"Power in percent at n = {args.size}", "Test", *DESIGN, "Mean")
    for name, row in zip(names, percent[order], strict=True):
        report.row(name, *(f"{each:.0f}" for each in row))
    if args.figure:
        draw(names, percent[order], args.size, args.figure)


if __name__ == "__main__":
    main()
