"""Records: one measure's values in long form, each with its labels and the cell it came from."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.errors import XlmortError, spans
from xlmort.numerics.arrays import Flags, Floats, Ints
from xlmort.reading.cells import Block, describe
from xlmort.reading.labels import OPEN, UNSTATED

ABSENT = -1


@dataclass(frozen=True, eq=False)
class Records:
    """Parallel arrays. An absent age or year is ABSENT, and an absent sex or population is ''."""

    source: Block
    value: Floats
    faulty: Flags
    row: Ints
    column: Ints
    age: Ints
    width: Ints
    year: Ints
    period: Ints
    sex: NDArray[Any]
    population: NDArray[Any]

    def __len__(self) -> int:
        return len(self.value)

    def where(self, keep: Flags) -> "Records":
        if keep.all():
            return self
        return replace(self, **{field.name: getattr(self, field.name)[keep] for field in fields(self)[1:]})

    def place(self, index: int) -> str:
        labels = [f"age {self.age[index]}"] * int(self.age[index] != ABSENT)
        labels += [str(self.year[index])] * int(self.year[index] != ABSENT)
        return f"{' in '.join(labels)} ({self.source.place(self.row[index], self.column[index])})".strip()

    def check_cells(self, measure: str) -> None:
        """Refuse text, errors and dates among the numbers."""
        if self.faulty.any():
            index = int(self.faulty.argmax())
            cell = self.source.rows[self.row[index]][self.column[index]]
            raise XlmortError(
                f"{measure} at {self.place(index)} is {describe(cell)}, not a number; "
                "correct that cell, or leave it out with ages= or years=."
            )

    def matrix(self, measure: str, ages: Ints, years: Ints) -> Floats:
        """The values by age and year, NaN where there is no record. Refuses two records for one cell."""
        self.check_cells(measure)
        cell = np.searchsorted(ages, self.age) * len(years) + np.searchsorted(years, self.year)
        counts = np.bincount(cell, minlength=len(ages) * len(years))
        if counts.max() > 1:
            first, second = np.flatnonzero(cell == cell[(counts[cell] > 1).argmax()])[:2]
            raise XlmortError(
                f"{measure} at {self.place(first)} is a duplicate: it is given again in "
                f"{self.source.place(self.row[second], self.column[second])}; "
                "remove one, or add the sex, population or year column that tells them apart."
            )
        values = np.full(len(counts), np.nan)
        values[cell] = self.value
        return values.reshape(len(ages), len(years))

    def age_axis(self, stated_width: int | None) -> tuple[Ints, int, bool]:
        """The ages, the last one's width, and whether it is open. Refuses gaps and overlaps."""
        ages, first = np.unique(self.age, return_index=True)
        widths, steps = self.width[first], np.diff(ages)
        if (mixed := self.width != widths[np.searchsorted(ages, self.age)]).any():
            raise XlmortError(
                f"The label of {self.place(int(mixed.argmax()))} differs from that age's label elsewhere; "
                "use the same age groups throughout, or choose years that do with years=."
            )
        expected = widths[:-1].copy()
        unstated = expected == UNSTATED
        if stated_width or not unstated.all():
            expected[unstated] = steps[unstated] if stated_width else 1
        elif len(steps):
            # Bare numbers are single ages, or the usual groups: 5 or 10 years wide, perhaps after 0 and 1-4.
            abridged = ages[:3].tolist() == [0, 1, 5]
            usual = 5 if abridged else steps.min()
            expected[:] = usual if usual in (5, 10) and len(ages) > 2 else 1
            expected[: 2 * abridged] = (1, 4)[: 2 * abridged]
        if (steps > expected).any() and (expected != OPEN).all():
            missing = [
                age
                for start, n, step in zip(ages, expected, steps, strict=False)
                for age in range(start + n, start + step)
            ]
            raise XlmortError(
                f"Age {spans(missing)} is missing from {self.source.name}; add it, or label age groups like '60-64'."
            )
        if (wrong := steps != expected).any():
            raise XlmortError(
                f"The age group at {self.place(first[wrong.argmax()])} overlaps the next age; remove one of them."
            )
        last = int(widths[-1]) if widths[-1] > 0 else stated_width or (int(steps[-1]) if len(steps) else 1)
        return ages, last, bool(widths[-1] == OPEN)

    def year_axis(self, stated_period: int | None) -> tuple[Ints, int]:
        """The years and the length of each period."""
        years = np.unique(self.year)
        step = int(np.gcd.reduce(np.diff(years)))
        stated = stated_period or int(self.period.max())
        # Three-year tables published every year, such as 2017-2019, are a yearly series.
        if stated:
            return years, min(stated, step) if step and step % stated else stated
        return years, step if step in (5, 10) and len(years) > 2 else 1
