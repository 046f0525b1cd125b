"""Set the default simulation beside real recordings, and time it.

Saccades of 3 to 8 degrees are measured in the same way in all, from raw gaze and the labels: the coders' in
DATA_DIR/labelled, and the model's in the simulation. The plot shows the main sequence and the overshoot.
"""

import argparse
import time
from pathlib import Path

import corpus
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eyestate import EyeModel
from eyestate.arrays import runs
from eyestate.detectors.agreement import encode
from eyestate.sim import ForcingProfile, MoveAndBrake, simulate

OUT = Path(__file__).parent / "out"
SACCADE, PSO = encode(["saccade", "pso"])
SIMULATIONS = {
    "simulated": {},
    "simulated, move and brake": {"drive": MoveAndBrake()},
    # Chosen to resemble these very recordings.
    "simulated, stiffer and gentler": {
        "model": EyeModel(stiffness_per_ms2=0.05, damping_per_ms=0.15),
        "drive": ForcingProfile(mu=1.5),
    },
}


def saccades(table, labels):
    time_ms, gaze = table["time_ms"].to_numpy(float), (table["x_deg"] + 1j * table["y_deg"]).to_numpy()
    step_ms, pso_stops = np.median(np.diff(time_ms)), dict(runs(labels == PSO).tolist())
    reach = max(round(2 / step_ms), 1)
    for start, stop in runs(labels == SACCADE).tolist():
        path = gaze[max(start - reach, 0) : stop + round(60 / step_ms)]
        if np.isfinite(path).all() and (amplitude_deg := abs(path[-1] - path[0])) > 0.2:
            along = ((path - path[0]) / (path[-1] - path[0])).real * amplitude_deg
            yield {
                "amplitude_deg": amplitude_deg,
                "peak_velocity_deg_s": 500
                * (along[2 * reach :] - along[: -2 * reach]).max()
                / (reach * step_ms),
                "duration_ms": step_ms * (stop - start),
                "overshoot_deg": along.max() - amplitude_deg,
                "pso_ms": step_ms * (pso_stops.get(stop, np.nan) - stop),
            }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    sets = {}
    for item in corpus.load(parser.parse_args().data_dir, ["irf", "lund_images"]):
        if item.recording.rate_hz > 400:
            sets.setdefault(item.group, []).extend(saccades(item.table, next(iter(item.coders.values()))))
    for name, settings in SIMULATIONS.items():
        samples = simulate(duration_ms=180_000, **settings).samples
        sets[name] = list(saccades(samples, encode(samples["label"].astype(str))))

    figure, rows = Figure(figsize=(14, 4.5), layout="constrained"), {}
    panels = dict(
        zip(("peak_velocity_deg_s", "duration_ms", "overshoot_deg"), figure.subplots(1, 3), strict=True)
    )
    for name, found in sets.items():
        table = pd.DataFrame(found)
        middling = table[table["amplitude_deg"].between(3, 8)]
        rows[name] = {"n": len(middling), **middling.median(), "pso_share": middling["pso_ms"].notna().mean()}
        for column, axes in panels.items():
            axes.plot(table["amplitude_deg"], table[column], ".", markersize=3, label=name)
            axes.set(xlabel="amplitude_deg", ylabel=column, xlim=(0, 20))
    panels["overshoot_deg"].legend()
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "simulator.png")
    print(pd.DataFrame(rows).T.to_string(float_format="{:.2f}".format))
    started = time.process_time()
    simulate(duration_ms=600_000)
    print(f"10 minutes of one eye at 1000 Hz: {time.process_time() - started:.2f} s of CPU")


if __name__ == "__main__":
    main()
