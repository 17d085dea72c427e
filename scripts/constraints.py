"""`python -m scripts.constraints`: pin, in constraints.txt, what xlmort and its extras have installed here."""

from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def installed(requirement: Requirement, seen: set[tuple[str, str]]) -> None:
    for extra in ("", *requirement.extras):
        if (key := (canonicalize_name(requirement.name), extra)) not in seen:
            seen.add(key)
            for each in map(Requirement, metadata.requires(requirement.name) or ()):
                if each.marker is None or each.marker.evaluate({"extra": extra}):
                    installed(each, seen)


if __name__ == "__main__":
    found: set[tuple[str, str]] = set()
    installed(Requirement("xlmort[test,lint]"), found)
    pins = [f"{name}=={metadata.version(name)}\n" for name in sorted({name for name, _ in found} - {"xlmort"})]
    heading = "# The versions that the tests pass with, on Linux and Python 3.11: pip install -c constraints.txt .\n"
    (Path(__file__).parents[1] / "constraints.txt").write_text(heading + "".join(pins))
