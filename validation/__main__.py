"""`python -m validation > docs/validation.md`: run every `check_*.py`, and write the page."""

import io
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

from tests.support import SHARED
from validation.figures import Figure
from xlmort import __version__

_FIRST = ("core", "publishers", "classic", "doublegap", "linearlink", "mem", "laws", "trend", "apc", "curve", "pattern")
_INTRODUCTION = """\
# Validation

Published and peer figures beside those of xlmort {version}. `python -m validation > docs/validation.md` writes this page from
the reference data in `../shared`.

Of {count} figures, {aimed} have a target and {missed} of those miss it; they are marked **miss**. The rest are for comparison.
Where a row is the largest difference over many values, the source's value is 0. A cause is our best explanation, and is proven
only where it says how.
"""


def _run(name: str) -> tuple[str, list[Figure], list[str]]:
    module = import_module(f"validation.{name}")
    return module.TITLE, list(module.figures()), list(module.DEPARTURES)


def _section(title: str, figures: list[Figure], departures: list[str]) -> list[str]:
    causes = list(dict.fromkeys(figure.cause for figure in figures if figure.cause))
    lines = [f"## {title}", "", "| Figure | Source | Its value | Ours | Difference | Target | Note |", "|---" * 7 + "|"]
    for each in figures:
        target = "" if each.tolerance is None else f"{each.tolerance:.2g}" + " **miss**" * each.is_missed
        note = str(causes.index(each.cause) + 1) if each.cause else ""
        cells = (
            each.what,
            each.source,
            f"{each.theirs:.6g}",
            f"{each.ours:.6g}",
            f"{each.ours - each.theirs:+.2g}",
            target,
            note,
        )
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    lines += ["", *(f"{number}. {cause}" for number, cause in enumerate(causes, 1))] * bool(causes)
    return [*lines, *["", "On purpose:", "", *(f"- {line}" for line in departures)] * bool(departures), ""]


def page() -> str:
    names = [
        found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]) if found.name.startswith("check_")
    ]
    names.sort(key=lambda name: (*_FIRST, name.split("_")[1]).index(name.split("_")[1]))
    with ProcessPoolExecutor() as pool:
        sections = list(pool.map(_run, names))
    figures = [figure for _, found, _ in sections for figure in found]
    aimed, missed = sum(each.tolerance is not None for each in figures), sum(each.is_missed for each in figures)
    lines = [_INTRODUCTION.format(version=__version__, count=len(figures), aimed=aimed, missed=missed)]
    lines += ["| Section | Figures | Misses |", "|---|---|---|"]
    lines += [f"| {title} | {len(found)} | {sum(each.is_missed for each in found)} |" for title, found, _ in sections]
    return "\n".join([*lines, "", *(line for section in sections for line in _section(*section))])


if __name__ == "__main__":
    if not SHARED.exists():
        sys.exit(f"The validation needs the reference data in {SHARED}.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(page(), end="")
