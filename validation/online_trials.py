"""The trials that the studies of the online detectors share. Not a study itself.

A trial is a coded saccade of 2 degrees or more after at least 150 ms of coded fixation, of which at
most the last second is used. The first coder's labels count.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from eyestate.arrays import runs

GROUPS = ("lund_images", "irf")
WARM_UP_MS = 60.0
EARLIEST_HIT_MS = -4.0  # coders place an onset no more exactly than this
OUT = Path(__file__).with_name("out")


@dataclass(frozen=True)
class Trial:
    person: str
    samples: np.ndarray  # rows of time, x and y, up to the saccade's end; time 0 is the coded onset
    history: np.ndarray  # all the recording's samples before the onset, on its own clock
    end_ms: float
    landing_deg: np.ndarray  # mean gaze in the next fixation's first 20 ms; NaN if none follows

    @property
    def direction_deg(self) -> float:
        x, y = self.samples[-1, 1:] - self.samples[self.samples[:, 0] >= 0][0, 1:]
        return float(np.degrees(np.arctan2(y, x)))


def recordings(data_dir: Path, group: str) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The person, the samples and the labels of each file."""
    files = sorted((data_dir / "labelled" / group).glob("*.csv"))
    if not files:
        raise SystemExit(f"No recordings in {data_dir / 'labelled' / group}; see validation/README.md.")
    for file in files:
        table = pd.read_csv(file)
        labels = table.filter(like="label_").iloc[:, 0].to_numpy(str)
        yield file.stem[:4], table[["time_ms", "x_deg", "y_deg"]].to_numpy(), labels


def load_trials(data_dir: Path, group: str, smallest_deg: float = 2.0, rest_ms: float = 150.0) -> list[Trial]:
    trials = []
    for person, samples, labels in recordings(data_dir, group):
        time_ms, fixations = samples[:, 0], runs(labels == "fixation")
        for start, stop in runs(labels == "saccade").tolist():
            before = fixations[fixations[:, 1] == start, 0]
            if not len(before) or time_ms[start] - time_ms[before[0]] < rest_ms:
                continue
            kept = samples[max(before[0], np.searchsorted(time_ms, time_ms[start] - 1000)) : stop]
            if not np.isfinite(kept).all() or np.hypot(*(kept[-1, 1:] - samples[start, 1:])) < smallest_deg:
                continue
            rest = stop + np.argmax(np.append(labels[stop : stop + 200], "") != "pso")
            landing = np.full(2, np.nan)
            if rest < len(labels) and labels[rest] == "fixation":
                landing = samples[rest : np.searchsorted(time_ms, time_ms[rest] + 20), 1:].mean(axis=0)
            end_ms = time_ms[min(stop, len(time_ms) - 1)] - time_ms[start]
            trials.append(Trial(person, kept - [time_ms[start], 0, 0], samples[:start], end_ms, landing))
    return trials


def degraded(samples: np.ndarray, noise_deg: float, drop: float, rng: np.random.Generator) -> np.ndarray:
    noisy = samples + rng.normal(0, noise_deg, samples.shape) * [0, 1, 1]
    return noisy[rng.random(len(noisy)) >= drop]


def alarms_ms(detector, samples: np.ndarray) -> np.ndarray:
    """When the detector raised each alarm after the warm-up."""
    events = detector.update_many(*samples.T)
    times = np.array([event.detected_ms for event in events if event.kind == "saccade_onset"])
    return times[times >= samples[0, 0] + WARM_UP_MS]


def summarise(first_alarm_ms: np.ndarray) -> dict[str, float]:
    """From each trial's first alarm, NaN where there was none."""
    hits = first_alarm_ms[first_alarm_ms >= EARLIEST_HIT_MS]
    return {
        "false_alarm_pct": 100 * np.mean(first_alarm_ms < EARLIEST_HIT_MS),
        "miss_pct": 100 * np.mean(np.isnan(first_alarm_ms)),
        "latency_ms": hits.mean() if len(hits) else np.nan,
    }
