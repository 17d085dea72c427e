"""The choices that pick among a sheet's columns and sections: `column=`, `issue_age=` and `per=`."""

from dataclasses import replace

import numpy as np

from xlmort import limits
from xlmort.errors import XlmortError, quoted, spans, suggestion
from xlmort.numerics.arrays import Flags
from xlmort.reading.dataset import Dataset
from xlmort.reading.labels import words
from xlmort.reading.phrases import OTHER, UNNAMED
from xlmort.reading.records import ABSENT, PARTS, RATES, UNCLEAR, Records


def narrowed(
    dataset: Dataset, column: str | None = None, issue_age: int | str | None = None, per: float | None = None
) -> Dataset:
    """`column` may be several names joined by ' & ', such as a column's and a section's."""
    for name in column.split(" & ") if column else ():
        dataset = _with_column(dataset, "ultimate" if issue_age is None and words(name) == "ultimate" else name)
    if issue_age is not None:
        dataset = replace(dataset, measures={m: _at_issue(r, issue_age) for m, r in dataset.measures.items()})
    if per is not None:
        if not per >= 1:
            raise XlmortError(f"per cannot be {per}; give what the rates are per, such as 1000.")
        rates = {m: r for m, r in dataset.measures.items() if m in (*RATES, UNNAMED)}
        if not rates:
            raise XlmortError("per= is the scale of rates, and the data holds none; leave the option out.")
        scaled = {m: replace(r, value=r.value * r.per / per, per=np.full(len(r), float(per))) for m, r in rates.items()}
        dataset = replace(dataset, measures=dataset.measures | scaled)
    return dataset


def has_column(dataset: Dataset, name: str) -> bool:
    return any(_named(records, name).any() for records in dataset.measures.values())


def _named(records: Records, name: str) -> Flags:
    wanted = words(name)
    found = np.zeros(len(records), bool)
    for names in (records.column_name, records.row_name):
        matches = {each: wanted in map(words, (each, *each.split(PARTS))) for each in set(names.tolist())}
        found |= np.fromiter(map(matches.__getitem__, names.tolist()), bool, len(names))
    position = wanted.removeprefix("column ")
    if not found.any() and wanted != position and position.isdecimal() and len(position) < 7:
        return np.asarray(records.column + records.source.left + 1 == int(position))
    return found


def _with_column(dataset: Dataset, name: str) -> Dataset:
    held = dataset.measures | ({OTHER: dataset.others} if dataset.others else {})
    chosen = {m: records.where(named) for m, records in held.items() if (named := _named(records, name)).any()}
    if not chosen and name == "ultimate":
        return narrowed(dataset, issue_age=name)
    if not chosen:
        whole = dict.fromkeys(each for r in held.values() for each in (*r.column_name.tolist(), *r.row_name.tolist()))
        known = (part for each in whole for part in each.split(PARTS) if part)
        raise XlmortError(f"The data has no column or section {quoted(name)}; {suggestion(name, dict.fromkeys(known))}")
    others = chosen.pop(OTHER, None)
    if not chosen and others:
        chosen, others = {UNNAMED: others}, None
    # Deaths keep their exposures, and exposures their deaths.
    partners = {"deaths", "exposure"} if chosen.keys() & {"deaths", "exposure", UNNAMED} else set()
    kept = {
        m: records
        for m, records in dataset.measures.items()
        if m in partners and (m != "deaths" or UNNAMED not in chosen)
    }
    # One column of a select table is a table by the ages as printed.
    plain = {m: replace(r, issue=np.where(r.issue == UNCLEAR, ABSENT, r.issue)) for m, r in chosen.items()}
    return replace(dataset, measures=kept | plain, others=others)


def _at_issue(records: Records, issue_age: int | str) -> Records:
    """The select rates of one age at issue, then the ultimate ones."""
    ultimate = records.issue == ABSENT
    if (records.issue == UNCLEAR).any():
        return records
    if ultimate.all():
        raise XlmortError(f"{records.source.name} is not a select table; leave issue_age out.")
    select = (records.issue == issue_age) & (~np.isnan(records.value) | records.faulty)
    if isinstance(issue_age, str):
        keep = ultimate
    else:
        keep = select | (ultimate & (records.age > records.age[select].max(initial=0)) & select.any())
    if not keep.any():
        ages = spans(records.issue[~ultimate & (records.issue <= limits.AGE)])
        raise XlmortError(f"The select table has no rates for issue_age={issue_age}; choose among {ages}.")
    kept = records.where(keep)
    return replace(kept, issue=np.full(len(kept), ABSENT))
