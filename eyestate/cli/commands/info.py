"""Describe a recording: format, eyes, rate and blocks.

Needs no screen geometry.
"""

import argparse
import json
from pathlib import Path

from eyestate.cli.reading import add_reading_arguments, read_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_arguments(parser)


def run(options: argparse.Namespace) -> None:
    recording = read_recording(options.file, options)
    facts = {
        "format": recording.format,
        "eyes": list(recording.eyes),
        "rate_hz": round(recording.rate_hz, 3),
        "n_samples": recording.n_samples,
        "n_blocks": len(recording.blocks),
        "n_trials": len(recording.trials),
        "n_messages": len(recording.messages),
        "has_degrees": all(gaze.x_deg is not None for gaze in recording.gaze.values()),
        "pupil_measure": recording.pupil_measure,
        "notes": list(recording.notes),
    }
    if options.json:
        print(json.dumps(facts))
        return
    for name, value in facts.items():
        if value not in (None, []):
            print(f"{name:<15}{' '.join(value) if isinstance(value, list) else value}")
