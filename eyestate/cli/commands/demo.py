"""Simulate a recording, detect its events and plot them.

Needs no data, and shows what the other commands read and write.
"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("eyestate-demo"),
        metavar="DIR",
        help="the folder to write to (default: %(default)s)",
    )


def run(options: argparse.Namespace) -> None:
    from eyestate.detectors.pipeline import detect
    from eyestate.io.csv_writer import write_csv
    from eyestate.io.output import staged
    from eyestate.io.reading import read
    from eyestate.report.trace import plot_trace
    from eyestate.sim.demo import demo_table

    with staged(options.out) as folder:
        write_csv(demo_table(), folder / "demo.csv")
        result = detect(read(folder / "demo.csv"))
        write_csv(result.events, folder / "demo.events.csv")
        write_csv(result.samples, folder / "demo.samples.csv")
        plot_trace(result).savefig(folder / "demo.png")
        written = sorted(path.name for path in folder.iterdir())
    print(f"A simulated recording: {result.summary()}")
    print("Wrote:", *(f"  {options.out / name}" for name in written), sep="\n")
    print("Next, on a file of your own: eyestate detect FILE --out DIR")
