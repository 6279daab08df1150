"""Regenerates the shipped tables. From the root of a checkout, with it installed:

python -P -m exponentiality._tabulation exponentiality/_null/tables --workers 2
"""

import argparse
from pathlib import Path

from exponentiality._catalogue.registry import TESTS, declaration_of
from exponentiality._engine.declaration import Declaration
from exponentiality._null import table
from exponentiality._null.table import Table

from .generator import Generator, Recipe


def tabulated() -> list[Declaration]:
    """The declarations that own a table."""
    declarations = [declaration_of(name, {}) for name in TESTS]
    declarations.append(declaration_of("nbu2_test", {"scale": 1.0}))
    return [each for each in declarations if isinstance(each.table, Table)]


def recipe_for(declaration: Declaration) -> Recipe:
    assert isinstance(declaration.table, Table)
    return Recipe(
        declaration.table,
        declaration.null_statistic,
        declaration.lattice,
        two_sided=declaration.rejects is None,
    )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Regenerate the shipped tables.")
    parser.add_argument("output", type=Path, help="the directory for the tables")
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="default: all")
    parser.add_argument("--cells", type=Path, default=Path("build/cells"))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--effort", type=float, default=1.0, help="share of replicates")
    args = parser.parse_args(argv)

    recipes = {recipe.table.name: recipe for recipe in map(recipe_for, tabulated())}
    if unknown := set(args.only or ()) - recipes.keys():
        parser.error(f"no table {', '.join(unknown)}; there are {', '.join(recipes)}")
    chosen = [recipes[name] for name in args.only or recipes]
    generator = Generator(args.cells, args.workers, args.effort)
    args.output.mkdir(parents=True, exist_ok=True)
    # An omnibus statistic reads its components' tables, so it comes after them.
    for combined in False, True:
        stage = [each for each in chosen if bool(each.statistic.combine) == combined]
        generator.simulate(stage)
        for recipe in stage:
            generator.write(recipe, args.output)
            table.adopt(args.output / f"{recipe.table.name}.npz")


if __name__ == "__main__":
    main()
