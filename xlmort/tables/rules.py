"""The choices that turn death rates into a life table."""

from dataclasses import dataclass

from xlmort import limits
from xlmort.errors import XlmortError, check_choice
from xlmort.tables.population import Span

CONVENTIONS = ("xlmort", "mortalitylaws", "demography")
INFANT_RULES = ("andreev-kingkade", "coale-demeny")
AX_RULES = ("standard", "constant-force")
SMOOTHING = ("kannisto", "none")
CLOSINGS = ("auto", "kannisto", "open", "limit")


@dataclass(frozen=True)
class Rules:
    """Life-table rules, as docs/life-tables.md sets them out. `a0=None` is the convention's own infant rule."""

    convention: str = "xlmort"
    a0: str | float | None = None
    ax: str = "standard"
    smooth: str = "kannisto"
    close: str = "auto"
    close_ages: Span | None = None
    max_age: int = 120
    radix: float = 100_000.0

    def __post_init__(self) -> None:
        check_choice("convention", self.convention, CONVENTIONS)
        check_choice("ax", self.ax, AX_RULES)
        check_choice("smooth", self.smooth, SMOOTHING)
        check_choice("close", self.close, CLOSINGS)
        if isinstance(self.a0, str):
            check_choice("a0", self.a0, INFANT_RULES)
        elif self.a0 is not None and not 0 < self.a0 < 1:
            raise XlmortError(f"a0 is {self.a0:g}; give a fraction of a year between 0 and 1, such as 0.1.")
        if not 0 < self.radix <= 1e12:
            raise XlmortError(f"radix is {self.radix:g}; give a positive number of lives, such as 100000.")
        if not 85 <= self.max_age <= limits.AGE:
            raise XlmortError(f"max_age is {self.max_age}; give an age from 85 to {limits.AGE}.")

    @property
    def infant(self) -> str | float:
        if self.a0 is not None:
            return self.a0
        return "andreev-kingkade" if self.convention == "xlmort" else "coale-demeny"

    @property
    def smooths(self) -> bool:
        """Whether thin data at the oldest ages gives way to a Kannisto curve."""
        return self.smooth == "kannisto" and self.convention == "xlmort"


DEFAULT_RULES = Rules()
