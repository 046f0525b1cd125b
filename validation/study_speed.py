"""A study of 40 simulated files on one core and on two: the whole command's time, and equal results."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from engine_speed import binocular_minute

FILES, REPEATS = 40, 2


def timed_run(study: Path, out: Path, jobs: int) -> float:
    start = time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "eyestate",
        "detect",
        study,
        "--out",
        out,
        "--force",
        "--jobs",
        str(jobs),
    ]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=2, help="of binocular 1000 Hz in each file")
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (study := folder / "study").mkdir()
        parts = [binocular_minute(seed) for seed in range(minutes + 3)]
        for index in range(FILES):
            table = pd.concat(parts[index % 4 :][:minutes], ignore_index=True)
            table.assign(time_ms=table.index + index).to_csv(study / f"p{index:02}.csv", index=False)
        times = [[timed_run(study, folder / str(jobs), jobs) for jobs in (1, 2)] for _ in range(REPEATS)]
        one, two = map(min, zip(*times, strict=True))
        first, second = (
            {path.name: path.read_bytes() for path in (folder / jobs).iterdir()} for jobs in "12"
        )
    print(f"one core {one:.1f} s, two cores {two:.1f} s: {one / two:.2f} times")
    print(f"{len(first)} files written; identical: {first == second}")


if __name__ == "__main__":
    main()
