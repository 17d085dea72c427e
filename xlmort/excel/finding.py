"""One line of `xlmort doctor`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """All is well unless there is a `remedy`."""

    subject: str
    state: str
    remedy: str = ""

    def __str__(self) -> str:
        line = f"{'FAIL' if self.remedy else 'ok  '}  {self.subject}: {self.state}"
        return f"{line}\n      To mend it: {self.remedy}" if self.remedy else line
