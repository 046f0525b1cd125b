"""How well `repair_events` tells PSOs from small saccades.

No labelled recording comes with a tracker's events, so a plain parser stands in for the tracker's: a
saccade is 4 ms or more of five-point speed above 30 deg/s. The coders then say which of its saccades were
PSOs. The script also counts what the repair merges in the real EyeLink files, which have no labels.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import corpus
import numpy as np
import pandas as pd

import eyestate
from eyestate.arrays import runs
from eyestate.detectors.repair import repair_events
from eyestate.labels import BLINK, PSO, SACCADE

THRESHOLD_DEG_S, SHORTEST_MS = 30.0, 4.0


def parse(recording: eyestate.Recording) -> pd.DataFrame:
    """Events as EyeLink lays them out, with each blink inside a saccade."""
    position, interval_ms = np.array(recording.degrees("unknown")), 1000 / recording.rate_hz
    padded = np.pad(position, ((0, 0), (2, 2)), mode="edge")
    speed = np.hypot(*(padded[:, 4:] + padded[:, 3:-1] - padded[:, 1:-3] - padded[:, :-4])) / 6
    speed *= recording.rate_hz
    moving = ~(speed <= THRESHOLD_DEG_S)
    for start, stop in runs(moving):
        moving[start:stop] = stop - start >= round(SHORTEST_MS / interval_ms)
    time_ms, rows = np.append(recording.time_ms, recording.time_ms[-1] + interval_ms), []
    for label, mask in (("saccade", moving), ("fixation", ~moving), ("blink", np.isnan(position[0]))):
        for start, stop in runs(mask):
            row = {"label": label, "onset_ms": time_ms[start], "offset_ms": time_ms[stop]}
            if label == "saccade":
                row["amplitude_deg"] = np.hypot(*(position[:, stop - 1] - position[:, max(start - 1, 0)]))
                row["peak_velocity_deg_s"] = speed[start:stop].max()
            rows.append(row | {"start": start, "stop": stop})
    events = pd.DataFrame(rows).assign(eye="unknown", block=0)
    return events.assign(duration_ms=events["offset_ms"] - events["onset_ms"])


def judged_saccades(item: corpus.Labelled) -> pd.DataFrame:
    """The parser's saccades, once for each coder: what the coder saw there, and whether they were merged."""
    repair = repair_events(replace(item.recording, vendor_events=parse(item.recording)))
    saccades = repair.original[repair.original["label"] == "saccade"]
    rows = [
        (np.bincount(labels[row.start : row.stop]).argmax(), row.Index in repair.merged.index)
        for labels in item.coders.values()
        for row in saccades.itertuples()
    ]
    return pd.DataFrame(rows, columns=["coded", "merged"]).assign(set=item.group)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data_dir", type=Path)
    data_dir = parser.parse_args().data_dir
    items = corpus.load(data_dir, ("irf", "lund_images", "lund_videos"))
    saccades = pd.concat(map(judged_saccades, items))
    for name, own in saccades[saccades["coded"] < BLINK].groupby("set"):
        psos, real = (own.loc[own["coded"] == code, "merged"] for code in (PSO, SACCADE))
        print(
            f"{name}: merged {psos.sum()} of {len(psos)} PSOs ({psos.mean():.1%}), "
            f"and {real.sum()} of {len(real)} true saccades ({real.mean():.1%})"
        )
    for path in sorted([*data_dir.glob("reading/*.asc*"), *data_dir.glob("formats/eyelink_*/*")]):
        try:
            repair = repair_events(eyestate.read(path))
        except eyestate.EyestateError as error:
            print(f"{path.name}: skipped: {str(error).removeprefix(f'{path}: ').split('.')[0]}")
        else:
            print(
                f"{path.name}: merged {len(repair.merged)} of {(repair.original['label'] == 'saccade').sum()}"
            )


if __name__ == "__main__":
    main()
