"""Regenerates the shipped tables. From the root of a checkout, with it installed:

python -P -m exponentiality._tabulation exponentiality/_null/tables --workers 2
"""

import argparse
from pathlib import Path

from exponentiality._null import table

from .generator import Generator
from .recipes import recipe_for, tabulated
from .tail_cells import TailCells
from .tail_fit import write_tails


def main(argv: list[str] | None = None) -> None:
    """Simulate and fit the tables that the command line names."""
    parser = argparse.ArgumentParser(description="Regenerate the shipped tables.")
    parser.add_argument("output", type=Path, help="the directory for the tables")
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="default: all")
    parser.add_argument("--cells", type=Path, default=Path("build/cells"))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--effort", type=float, default=1.0, help="share of replicates")
    parser.add_argument("--tails", action="store_true", help="keep the shipped bodies")
    args = parser.parse_args(argv)

    recipes = {recipe.table.name: recipe for recipe in map(recipe_for, tabulated())}
    if unknown := set(args.only or ()) - recipes.keys():
        parser.error(f"no table {', '.join(unknown)}; there are {', '.join(recipes)}")
    chosen = [recipes[name] for name in args.only or recipes]
    generator = Generator(args.cells, args.workers, args.effort)
    cells = TailCells(generator)
    args.output.mkdir(parents=True, exist_ok=True)
    # An omnibus statistic reads its components' tables, so it comes after them.
    for combined in False, True:
        stage = [each for each in chosen if bool(each.statistic.combine) == combined]
        if not args.tails:
            generator.simulate(stage)
        for recipe in stage:
            name = recipe.table.name
            if not args.tails:
                generator.write(recipe, args.output)
                table.adopt(args.output, name)
            cells.simulate(recipe)
            write_tails(recipe, cells, args.output)
            table.adopt(args.output, f"tails/{name}")


if __name__ == "__main__":
    main()
