"""The parts by which a workbook is tied to one of the add-ins."""

import re
from urllib.parse import unquote

from xlmort.workbook.book import Book
from xlmort.workbook.package import Element, link_id

ADDIN_FILE = "xlmort.xlam"


def unlink(book: Book) -> None:
    """Remove the ties to both add-ins, so that Excel does not ask for either."""
    package = book.package
    links = list(package.read(book.part).iterfind("{*}externalReferences/{*}externalReference"))
    # Formulas and names refer to links by position, so only those at the end can go.
    while links and _is_addin(book, links[-1]):
        package.edit(book.part)
        link = links.pop()
        package.remove(book.part, package.related(book.part)[link_id(link)])
        gone = link if links else link.getparent()
        gone.getparent().remove(gone)
    for panes in package.related("", "/webextensiontaskpanes").values():
        for key, part in package.related(panes, "/webextension").items():
            if b"_xldudf_XLMORT_" in package.parts[part]:
                package.remove(panes, part)
                for reference in [
                    item for item in package.edit(panes).iter("{*}webextensionref") if link_id(item) == key
                ]:
                    package.edit(panes).remove(reference.getparent())
        if not package.related(panes):
            package.remove("", panes)


def _is_addin(book: Book, link: Element) -> bool:
    part = book.package.related(book.part).get(link_id(link), "")
    targets = book.package.related(part).values()
    return any(re.split(r"[\\/]", unquote(target))[-1].casefold() == ADDIN_FILE for target in targets)
