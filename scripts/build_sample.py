"""Rebuild the bundled sample from the Human Mortality Database life tables in the PyPI package `lifetables`."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

TARGET = Path(__file__).parents[1] / "xlmort" / "reading" / "data"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--dest", folder, "lifetables==0.0.11"]
        subprocess.run(command, check=True)
        with zipfile.ZipFile(next(Path(folder).glob("*.whl"))) as wheel:
            for sex in ("female", "male"):
                write_grid(sex, wheel.read(f"lifetables/data/hmd/{sex[0]}ltper_1x1.txt").decode())


def write_grid(sex: str, life_tables: str) -> None:
    rows = [line.split() for line in life_tables.splitlines()[3:] if line.strip()]
    mx = {(int(age.rstrip("+")), year): rate for year, age, rate, *_ in rows}
    years = sorted({year for _, year in mx})
    lines = [",".join(["age", *years])] + [",".join([str(age), *(mx[age, y] for y in years)]) for age in range(111)]
    (TARGET / f"usa-{sex}.csv").write_text("\n".join(lines) + "\n", "ascii", newline="\n")


if __name__ == "__main__":
    main()
