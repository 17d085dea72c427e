"""The function reference as a workbook of plain text, a sheet for each formula."""

from xlmort.formulas import registry
from xlmort.workbook.templates.style import Styled


def build(host: str) -> bytes:
    styled = Styled("xlmort function reference")
    pages = [("Formulas", None, (22, 58, 80)), *((name, name, (11, 28, 12, 80, 36)) for name in registry.formulas())]
    for title, name, widths in pages:
        sheet = styled.sheet(title, name or "xlmort formulas", widths)
        head, *rows = registry.call("MORT_HELP", name)
        sheet.write_row(2, 0, head, styled.look("head", align="left"))
        for row, cells in enumerate(rows, 3):
            sheet.write_row(row, 0, cells, styled.look("text", align="left"))
            if name is None:
                sheet.write_url(row, 0, f"internal:{cells[0]}!A1", string=cells[0])
        sheet.freeze_panes(3, 0)
    return styled.to_bytes()
