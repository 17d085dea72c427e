"""What a check reports. Each `check_*.py` has a `TITLE`, `figures()` and `DEPARTURES`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One published or peer figure beside ours. For a largest difference over many values, `theirs` is 0.

    `tolerance` is the difference aimed for, if there is a target. `cause` explains a miss.
    """

    what: str
    source: str
    theirs: float
    ours: float
    tolerance: float | None = None
    cause: str = ""

    @property
    def is_missed(self) -> bool:
        return self.tolerance is not None and not abs(self.ours - self.theirs) <= self.tolerance
