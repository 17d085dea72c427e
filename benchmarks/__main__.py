"""`python -m benchmarks [WORD ...]`: time the jobs of every `bench_*.py`, or of those whose name holds a WORD."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import SHARED, seconds


def shown(time: float | None) -> str:
    return "" if time is None else f"{time:.3g} s" if time >= 1 else f"{1000 * time:.3g} ms"


if not SHARED.exists():
    sys.exit(f"The benchmarks need the reference data in {SHARED}.")
print("| Job | Time | Budget |\n|---|---|---|")
for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    if module.name.startswith("bench_") and any(word in module.name for word in sys.argv[1:] or [""]):
        for job in import_module(f"benchmarks.{module.name}").jobs():
            print(f"| {job.name} | {shown(seconds(job))} | {shown(job.budget)} |", flush=True)
