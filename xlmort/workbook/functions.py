"""What is known about functions by name: which are ours, and how Excel's own treat arrays."""

import re
from collections.abc import Container

from xlmort.formulas import registry

# The workbook's own VBA, an xlam's external link or path, an Office.js add-in as stored and as typed, an XLL.
_OUR_PREFIX = re.compile(r"^(.*!|_xldudf_XLMORT_|XLMORT\.|_xll\.|_xludf\.)+", re.IGNORECASE)


def our_name(head: str) -> str | None:
    """The xlmort formula that a call names, in any of its spellings.

    >>> our_name("[1]!LIFETABLE"), our_name("_xldudf_XLMORT_LC_FORECAST"), our_name("SUM")
    ('LIFETABLE', 'LC_FORECAST', None)
    """
    name = _OUR_PREFIX.sub("", head).upper()
    return name if name in registry.formulas() else None


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Every argument is one value: given an array, Excel applies the function to each element.
_SCALAR = _names(
    """ABS ACOS ACOSH ADDRESS ASIN ASINH ATAN ATAN2 ATANH BETA.DIST BETA.INV BINOM.DIST BINOM.INV BINOMDIST CEILING
    CEILING.MATH CHAR CHISQ.DIST CHISQ.DIST.RT CHISQ.INV CHISQ.INV.RT CLEAN CODE COMBIN CONCATENATE COS COSH DATE
    DATEDIF DATEVALUE DAY DAYS DAYS360 DEGREES DOLLAR EDATE EFFECT EOMONTH ERF ERFC ERROR.TYPE EVEN EXACT EXP EXPON.DIST
    F.DIST F.DIST.RT F.INV FACT FIND FIXED FLOOR FLOOR.MATH FV GAMMA GAMMA.DIST GAMMA.INV GAMMALN HOUR IFS INT IPMT
    ISBLANK ISERR ISERROR ISEVEN ISLOGICAL ISNA ISNONTEXT ISNUMBER ISODD ISTEXT LEFT LEN LN LOG LOG10 LOGNORM.DIST
    LOGNORM.INV LOWER MID MINUTE MOD MONTH MROUND NOMINAL NORM.DIST NORM.INV NORM.S.DIST NORM.S.INV NORMDIST NORMINV
    NORMSDIST NORMSINV NOT NPER NUMBERVALUE ODD PMT POISSON POISSON.DIST POWER PPMT PROPER PV QUOTIENT RADIANS RATE
    REPLACE REPT RIGHT ROUND ROUNDDOWN ROUNDUP SEARCH SECOND SIGN SIN SINH SQRT STANDARDIZE SUBSTITUTE SWITCH T.DIST
    T.DIST.2T T.DIST.RT T.INV T.INV.2T TAN TANH TEXT TEXTAFTER TEXTBEFORE TIME TRIM TRUNC UPPER VALUE WEEKDAY
    WEIBULL.DIST YEAR YEARFRAC"""
)
# Only the arguments at these positions are.
_PARTLY_SCALAR: dict[str, Container[int]] = {
    **dict.fromkeys(
        _names("MATCH XMATCH XLOOKUP LOOKUP CHOOSE RANK RANK.EQ RANK.AVG FORECAST FORECAST.LINEAR NPV"), (0,)
    ),
    **dict.fromkeys(_names("SUMIF COUNTIF AVERAGEIF LARGE SMALL QUARTILE QUARTILE.INC QUARTILE.EXC"), (1,)),
    **dict.fromkeys(_names("PERCENTILE PERCENTILE.INC PERCENTILE.EXC PERCENTRANK PERCENTRANK.INC"), (1,)),
    **dict.fromkeys(_names("SUMIFS AVERAGEIFS MAXIFS MINIFS"), range(2, 255, 2)),
    **dict.fromkeys(_names("VLOOKUP HLOOKUP"), (0, 2)),
    "COUNTIFS": range(1, 255, 2),
    "INDEX": (1, 2),
}
# These give an array if an argument is one, and the engine does that itself.
PASS_ARRAYS = _names("IF IFERROR IFNA CHOOSE LET")
# These came with dynamic arrays, so a formula that uses one is meant to spill.
SPILLING = _names(
    """ANCHORARRAY CHOOSECOLS CHOOSEROWS DROP EXPAND FILTER HSTACK LET RANDARRAY SEQUENCE SORT SORTBY TAKE TEXTSPLIT
    TOCOL TOROW UNIQUE VSTACK WRAPCOLS WRAPROWS XLOOKUP XMATCH"""
)
MAY_GIVE_ARRAYS = (SPILLING - {"XMATCH"}) | _names(
    "FREQUENCY GROWTH INDIRECT LINEST LOGEST MINVERSE MMULT OFFSET TRANSPOSE TREND"
)


def takes_one_value(name: str, index: int) -> bool:
    """Whether the argument at `index` of an Excel function is a single value."""
    return name in _SCALAR or index in _PARTLY_SCALAR.get(name, ())
