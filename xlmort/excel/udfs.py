"""The xlwings UDF module: one function for each formula in the registry.

It uses only `func`, `arg` and `ret`, the decorators that xlwings Server also has.
"""

import inspect
from collections import deque
from collections.abc import Callable
from typing import Any

import xlwings as xw

from xlmort import limits
from xlmort.formulas import registry
from xlmort.formulas.declaration import Formula
from xlmort.reading.cells import Rows

CATEGORY = "xlmort"
# COM hands over an error cell as 0x800A0000 plus Excel's error number. xlwings turns only the older ones into text.
_COM_ERRORS = range(-2146826288, -2146826188)
_NEWER_ERRORS = {-2146826243: "#SPILL!", -2146826238: "#CALC!"}


messages: deque[str] = deque(maxlen=20)


def _short(text: str) -> str:
    """VBA may fail a whole array over one longer text. A message keeps its start (the cause) and its end (the remedy)."""
    return text if len(text) <= limits.TEXT else f"{text[:125]} ... {text[-125:]}"


def _cells(argument: Any) -> Any:
    if not isinstance(argument, list):
        return argument
    return [
        [_NEWER_ERRORS.get(cell, "#ERROR!") if type(cell) is int and cell in _COM_ERRORS else cell for cell in row]
        for row in argument
    ]


def _udf(formula: Formula) -> Callable[..., Rows]:
    # No annotations on the signature: xlwings would take them for converters.
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    signature = inspect.Signature(
        [
            inspect.Parameter(one.name, kind, default=None if one.optional else inspect.Parameter.empty)
            for one in formula.arguments
        ]
    )

    def udf(*arguments: Any, **named: Any) -> Rows:
        bound = signature.bind(*arguments, **named)
        bound.apply_defaults()
        cells, message = registry.answer(formula.name, *map(_cells, bound.args))
        if message:
            messages.append(f"{formula.name}: {message}")
        return [[_short(cell) if type(cell) is str else cell for cell in row] for row in cells]

    udf.__name__ = udf.__qualname__ = formula.name
    udf.__doc__, udf.__annotations__ = formula.summary, {}
    udf.__signature__ = signature  # type: ignore[attr-defined]
    function = xw.func(udf, category=CATEGORY)
    for argument in formula.arguments:
        function = xw.arg(argument.name, ndim=2, err_to_str=True, doc=argument.help)(function)
    return function


__all__ = list(registry.formulas())
globals().update({name: _udf(formula) for name, formula in registry.formulas().items()})
