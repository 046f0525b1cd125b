"""The error of the predicted landing point and time, 10, 20 and 30 ms after a saccade's coded onset.

Each person is predicted with weights fitted to the others. The rival is the compressed exponential of
Han, Saunders, Woods and Luo (2013), p1 (1 - exp(-(t / p2)^p3)), fitted to the same samples. Only
saccades that have been detected and are still under way at that time count. The detector has seen the
recording's earlier saccades; `first_saccade_deg` is its error without them.
With --write, the weights are fitted to everyone and stored in the package.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from online_trials import EARLIEST_HIT_MS, GROUPS, Trial, degraded, load_trials
from scipy.optimize import least_squares

from eyestate import OnlineDetector
from eyestate.detectors.online.landing import OUTPUTS, WEIGHTS_FILE, Flight, predict_landing, terms

TIMES_MS = (10, 20, 30)
RIDGE = 3.0
COVERED = 0.68


def with_habits(trials: list[Trial]) -> Iterator[tuple[Trial, float]]:
    """Each trial, and what a detector that has run since the recording began has learned by then."""
    previous = None
    for trial in trials:
        if previous is None or not np.shares_memory(trial.history[:1], previous):
            detector, previous = OnlineDetector(), trial.history[:0]
        detector.update_many(*trial.history[len(previous) :].T)
        previous = trial.history
        yield trial, detector._eye.habit.value


def flights(trial: Trial, samples: np.ndarray, habit: float) -> list[Flight]:
    detector = OnlineDetector()
    detector.update_many(*samples[samples[:, 0] < EARLIEST_HIT_MS].T)
    if detector.state.phase != "fixation" or not np.isfinite(trial.landing_deg).all():
        return []
    found = []
    for row in samples[samples[:, 0] >= EARLIEST_HIT_MS].tolist():
        detector.update(*row)
        if (flight := detector._eye.flight()) is not None:
            found.append(flight._replace(habit=habit))
        elif found:
            break
    return found


def training_rows(trials: list[Trial]) -> pd.DataFrame:
    """Each trial as it is, with noise, and at a quarter of its rate, so that other trackers are served."""
    rng, rows = np.random.default_rng(0), []
    for trial, habit in with_habits(trials):
        samples = trial.samples[trial.samples[:, 0] > -300]
        for copy in (samples, degraded(samples, 0.05, 0.2, rng), samples[rng.integers(4) :: 4]):
            found = flights(trial, copy, habit)
            for flight in found[:: max(1, len(found) // 12)]:
                x, y = trial.landing_deg - (flight.start_x_deg, flight.start_y_deg)
                along, across = x * flight.unit_x + y * flight.unit_y, y * flight.unit_x - x * flight.unit_y
                remaining_ms = trial.end_ms - flight.time_ms
                rows.append((trial.person, terms(flight), flight.travel_deg, along, across, remaining_ms))
    return pd.DataFrame(rows, columns=["person", "terms", "travel", "along", "across", "remaining_ms"])


def robust_fit(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Huber's regression, since a few saccades turn or stall in ways that nothing foretells."""
    weight = np.ones(len(target))
    for _ in range(10):
        weighted = design.T * weight
        fitted = np.linalg.solve(weighted @ design + RIDGE * np.eye(design.shape[1]), weighted @ target)
        error = np.abs(target - design @ fitted)
        weight = 1 / np.maximum(error / np.median(error), 1)
    return fitted


def fit(rows: pd.DataFrame) -> np.ndarray:
    design = np.array(rows.terms.tolist())
    travel, along, across, remaining_ms = rows[["travel", "along", "across", "remaining_ms"]].to_numpy().T
    gain = robust_fit(design, np.log(np.maximum(along / travel, 0.5)))
    time = robust_fit(design, np.log(np.maximum(remaining_ms, 0.5)))
    amplitude = travel * np.exp(design @ gain)
    weights = [gain, time]
    for error in (
        np.hypot(along - amplitude, across) / amplitude + 1e-3,
        np.abs(remaining_ms - np.exp(design @ time)) + 0.1,
    ):
        spread = robust_fit(design, np.log(error))
        spread[0] += np.quantile(np.log(error) - design @ spread, COVERED)
        weights.append(spread)
    return np.array(weights)


def compressed_exponential(flight: Flight, samples: np.ndarray) -> tuple[np.ndarray, float]:
    """The landing point, and the time at which the fitted curve has gone 99% of the way."""
    onset_ms, start = flight.time_ms - flight.elapsed_ms, np.array([flight.start_x_deg, flight.start_y_deg])
    seen = samples[(samples[:, 0] > onset_ms) & (samples[:, 0] <= flight.time_ms)]
    time_ms, distance = seen[:, 0] - onset_ms, np.hypot(*(seen[:, 1:] - start).T)
    # Bounds that any saccade meets keep the early fits from running away.
    size, scale_ms, power = least_squares(
        lambda p: p[0] * (1 - np.exp(-((time_ms / p[1]) ** p[2]))) - distance,
        (min(2 * distance[-1] + 0.2, 39), 20, 2.5),
        bounds=((0.1, 3, 1), (40, 80, 5)),
        max_nfev=40,
    ).x
    landing = start + size * (seen[-1, 1:] - start) / distance[-1]
    return landing, onset_ms + scale_ms * np.log(100) ** (1 / power)


def errors(trial: Trial, habit: float, weights: np.ndarray) -> list[dict[str, float]]:
    found, rows = flights(trial, trial.samples, habit), []
    for at_ms in TIMES_MS:
        so_far = [flight for flight in found if flight.time_ms <= at_ms + 0.1]
        if not so_far or min(trial.end_ms, found[-1].time_ms + 1) <= at_ms:
            continue
        ours = predict_landing(so_far[-1], weights)
        fresh = predict_landing(so_far[-1]._replace(habit=0.0), weights)
        rival_deg, rival_ms = compressed_exponential(so_far[-1], trial.samples)
        error_deg = np.hypot(*(trial.landing_deg - (ours.x_deg, ours.y_deg)))
        error_ms = abs(ours.time_ms - trial.end_ms)
        rows.append(
            {
                "at_ms": at_ms,
                "error_deg": error_deg,
                "first_saccade_deg": np.hypot(*(trial.landing_deg - (fresh.x_deg, fresh.y_deg))),
                "exponential_deg": np.hypot(*(trial.landing_deg - rival_deg)),
                "error_ms": error_ms,
                "exponential_ms": abs(rival_ms - trial.end_ms),
                "covered_deg": error_deg <= ours.error_deg,
                "covered_ms": error_ms <= ours.error_ms,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("--write", action="store_true", help="store the weights fitted to everyone")
    options = parser.parse_args()
    rows = training_rows(
        [t for group in (*GROUPS, "lund_videos") for t in load_trials(options.data_dir, group, 0.7, 100)]
    )
    if options.write:
        weights = dict(zip(OUTPUTS, fit(rows).round(4).tolist(), strict=True))
        lines = [f"  {json.dumps(name)}: {json.dumps(values)}" for name, values in weights.items()]
        WEIGHTS_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    without = {person: fit(rows[rows.person != person]) for person in rows.person.unique()}
    table = pd.DataFrame(
        {"group": group, **row}
        for group in GROUPS
        for trial, habit in with_habits(load_trials(options.data_dir, group))
        for row in errors(trial, habit, without[trial.person])
    )
    cells, covered = table.groupby(["group", "at_ms"], sort=False), ["covered_deg", "covered_ms"]
    summary = cells.median().drop(columns=covered).join(cells[covered].mean()).assign(n=cells.size())
    print("Median errors, and the share of landings within the stated uncertainty")
    print(summary.round(2).to_string())


if __name__ == "__main__":
    main()
