"""The workbooks that `xlmort new` builds. Each has a module here with a `build(page_maker)`."""

from importlib import import_module
from os import PathLike
from pathlib import Path

from xlmort.errors import XlmortError, check_choice

TITLES = {
    "self-test": "Self-test of the add-in",
    "reference": "Function reference",
}


def build(name: str, host: str = "windows") -> bytes:
    """A template, calculated and spelt for `host`."""
    from xlmort.workbook import hosts
    from xlmort.workbook.book import Book
    from xlmort.workbook.calc import calculate

    check_choice("template", name, TITLES)
    check_choice("host", host, hosts.HOSTS)
    book = Book(import_module(f"{__name__}.{name.replace('-', '_')}").build(host), name)
    calculate(book)
    hosts.link(book, host)
    return book.to_bytes()


def new(name: str, target: str | PathLike[str], host: str = "windows") -> None:
    """Write a template as `target`."""
    from xlmort.workbook.package import write_file

    if Path(target).suffix.lower() != ".xlsx":
        raise XlmortError(f"Excel would refuse to open {target}; give it the ending .xlsx.")
    write_file(Path(target), build(name, host))
