"""The ribbon tab, and the Python side of its buttons. No cell can call these functions."""

import os
import tempfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import xlwings as xw

from xlmort.excel import udfs
from xlmort.workbook import templates

_BUTTONS = (
    ("XlmortRepairLinks", "Repair links", "EditLinks", "Point a workbook from another machine at this add-in."),
    ("XlmortPasteValues", "Paste as values", "PasteValues", "Make a copy without formulas, for colleagues."),
    ("XlmortShowLastError", "Last errors", "ErrorChecking", "Show the messages of the latest failures."),
    ("XlmortRestart", "Restart server", "Refresh", "Stop Python and calculate everything again."),
)


def _button(macro: str, label: str, image: str, tip: str) -> str:
    return f'<button id="{macro}" label="{label}" size="large" imageMso="{image}" supertip="{tip}" onAction="{macro}"/>'


def xml() -> str:
    choices = "".join(
        f'<button id="XlmortTemplate{number}" tag="{name}" label={quoteattr(title)} onAction="XlmortNewTemplate"/>'
        for number, (name, title) in enumerate(templates.TITLES.items())
    )
    return (
        '<customUI xmlns="http://schemas.microsoft.com/office/2009/07/customui"><ribbon><tabs>'
        '<tab id="XlmortTab" label="xlmort"><group id="XlmortStart" label="Start">'
        + _button("XlmortShowReference", "Function reference", "FunctionWizard", "Every formula and its options.")
        + f'<menu id="XlmortTemplates" label="New template" size="large" imageMso="FileNew">{choices}</menu></group>'
        + f'<group id="XlmortTools" label="Workbook">{"".join(_button(*button) for button in _BUTTONS)}</group>'
        "</tab></tabs></ribbon></customUI>"
    )


@xw.func
def build(name: str) -> str:
    """Write a template to a temporary file, and return its path."""
    content, _ = templates.build(name)
    handle, path = tempfile.mkstemp(suffix=".xlsx", prefix=f"{name}-")
    os.close(handle)
    Path(path).write_bytes(content)
    return path


@xw.func
def last_errors(count: float) -> str:
    return "\n\n".join(list(udfs.messages)[::-1][: int(count)]) or "No formula has failed since Python started."
