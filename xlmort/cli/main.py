"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from xlmort.cli import addins
from xlmort.errors import XlmortError, quoted
from xlmort.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


_HOST = typer.Option(help="The add-in: windows or officejs.")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"xlmort {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Life tables and mortality forecasts as Excel formulas."""


@app.command()
def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("xlmort-demo")) -> None:
    """Build and calculate an example workbook from the bundled sample."""
    from xlmort.workbook.demo import demo

    (live, copy), figures = demo(folder)
    print("United States males (Human Mortality Database), Lee-Carter, age 65, 2% interest")
    for label, figure in figures:
        print(f"  {label:<42}{figure:6.2f}")
    print(f"With formulas: {live}\nValues only:   {copy}")


@app.command()
def calc(
    source: Annotated[Path, typer.Argument(metavar="IN.xlsx")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write. It may be the input.")],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Fill a named cell.")
    ] = None,
    values_only: Annotated[bool, typer.Option("--values-only", help="Keep the values, drop the formulas.")] = False,
    host: Annotated[str | None, typer.Option(help="Spell the formulas for this add-in: windows or officejs.")] = None,
) -> None:
    """Recalculate a workbook without Excel. Exits with 1 and lists the cells if a formula failed."""
    from xlmort.cli.display import progress_bar
    from xlmort.workbook.calc import calc

    inputs = {}
    for setting in settings or ():
        name, mark, inputs[name] = setting.partition("=")
        if not mark:
            raise XlmortError(f"--set {quoted(setting)} has no value; write --set NAME=VALUE.")
    with progress_bar():
        failures = calc(source, output, inputs, values_only, host)
    for failure in failures:
        print(failure, file=sys.stderr)
    print(f"Wrote {output}" + (f"; {len(failures)} of its formulas failed." if failures else ""))
    raise typer.Exit(int(bool(failures)))


@app.command(context_settings={"ignore_unknown_options": True})
def run(formula: str, arguments: Annotated[list[str] | None, typer.Argument(metavar="[ARG]...")] = None) -> None:
    """Run one formula and print CSV.

    Data is FILE, FILE#SHEET or FILE#SHEET!A1:F102, and "" skips an argument. `xlmort run MORT_HELP` lists the formulas.
    """
    from xlmort.cli.display import print_csv, progress_bar
    from xlmort.cli.run import run

    with progress_bar():
        rows = run(formula, arguments or [])
    print_csv(rows)


@app.command()
def new(
    template: Annotated[
        str,
        typer.Argument(
            help="life-table, projection, life-expectancy, longevity-risk, scenarios, model-comparison, self-test or reference."
        ),
    ],
    output: Annotated[Path, typer.Argument(metavar="OUT.xlsx")],
    host: Annotated[str, _HOST] = "windows",
) -> None:
    """Write a fresh, calculated template."""
    from xlmort.workbook.templates import new

    new(template, output, host=host)
    print(f"Wrote {output}")


for command in (addins.install, addins.uninstall, addins.doctor, addins.serve):
    app.command()(command)


def main() -> None:
    try:
        app(prog_name="xlmort")
    except XlmortError as failure:
        sys.exit(f"xlmort: {failure}")
