"""Run every benchmark, or the named ones, and write their figures and plots."""

import argparse
import importlib
import os
import pkgutil
import sys
from pathlib import Path

HERE = Path(__file__).parent
NAMES = [m.name for m in pkgutil.iter_modules([str(HERE)]) if m.name[0] != "_" and m.name != "figures"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(NAMES))
    parser.add_argument("--out", type=Path, default=HERE / "out")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    options.out.mkdir(parents=True, exist_ok=True)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # as the command does; before NumPy loads
        os.environ.setdefault(variable, "1")
    missed = 0
    for name in options.names or NAMES:
        figures = importlib.import_module(f"benchmarks.{name}").measure(options.out)
        table = "\n".join(
            ["| Measure | Result | Target |", "| --- | --- | --- |", *(f.row() for f in figures)]
        )
        (options.out / f"{name}.md").write_text(table + "\n", encoding="utf-8")
        print(f"## {name}\n{table}\n", flush=True)
        missed += sum(not figure.met for figure in figures)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
