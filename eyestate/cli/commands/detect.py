"""Find the events of recordings and estimate the eyeball's motion.

Writes <stem>.events.csv for each file.

example:
  eyestate detect trial.asc --out results --samples
"""

import argparse
import sys
from pathlib import Path

from eyestate.cli.detecting import add_detection_arguments, run_detection
from eyestate.cli.reading import add_reading_arguments, read_recording
from eyestate.errors import EyestateError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="recordings")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument("--samples", action="store_true", help="also write <stem>.samples.csv")
    add_detection_arguments(parser)
    add_reading_arguments(parser)


def run(options: argparse.Namespace) -> int:
    from eyestate.io.csv_writer import write_csv
    from eyestate.io.output import output_stem, staged
    from eyestate.report.trace import plot_trace

    status = 0
    for path in options.files:
        try:
            result, stem = run_detection(read_recording(path, options), options), output_stem(path)
            with staged(options.out) as folder:
                write_csv(result.events, folder / f"{stem}.events.csv")
                if options.samples:
                    write_csv(result.samples, folder / f"{stem}.samples.csv")
                if len(options.files) == 1:
                    plot_trace(result).savefig(folder / f"{stem}.png")
            print(f"{path}: {result.summary()}")
        except EyestateError as error:
            print(f"eyestate: {error}", file=sys.stderr)
            status = 1
    return status
