"""Schweitzer and Rolfs's comparison (2022, figure 5 f and g) of three criteria for the start of a PSO.

For each saccade of a coder, or of the simulator, that Engbert-Kliegl also found: whether the criterion gave
it a PSO, and how far that PSO's onset lies from the reference's (positive is late). Coders are pooled.
Writes pso_criteria.csv, and pso_criteria.png with the figures by amplitude, to validation/out.
"""

import argparse
from pathlib import Path

import corpus
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import eyestate
from eyestate.arrays import runs
from eyestate.detectors.agreement import encode, match_events
from eyestate.detectors.published import EngbertKliegl
from eyestate.detectors.published.engbert_kliegl import PSO_CRITERIA
from eyestate.labels import PSO, SACCADE
from eyestate.sim import simulate

AMPLITUDE_EDGES_DEG = [0, 1, 2, 4, 6, 9, 13, 40]


def saccade_rows(recording: eyestate.Recording, reference: np.ndarray, found: np.ndarray) -> pd.DataFrame:
    spans = [runs((labels == SACCADE) | (labels == PSO)) for labels in (reference, found)]
    x_deg, y_deg = recording.degrees("unknown")

    def pso_onset_ms(labels: np.ndarray, start: int, stop: int) -> float:
        inside = np.flatnonzero(labels[start:stop] == PSO)
        return recording.time_ms[start + inside[0]] if len(inside) else np.nan

    rows = []
    for ours, theirs in match_events(*spans):
        start, stop = spans[0][ours]
        amplitude_deg = np.hypot(x_deg[stop - 1] - x_deg[start], y_deg[stop - 1] - y_deg[start])
        rows.append(
            (amplitude_deg, pso_onset_ms(reference, start, stop), pso_onset_ms(found, *spans[1][theirs]))
        )
    return pd.DataFrame(rows, columns=["amplitude_deg", "reference_ms", "found_ms"], dtype=float)


def figures(saccades: pd.DataFrame) -> pd.Series:
    has_pso, found = saccades["reference_ms"].notna(), saccades["found_ms"].notna()
    error_ms = saccades["found_ms"] - saccades["reference_ms"]
    return pd.Series(
        {
            "n_psos": has_pso.sum(),
            "found": found[has_pso].mean(),
            "invented": found[~has_pso].mean(),
            "mean_error_ms": error_ms.mean(),
            "median_abs_error_ms": error_ms.abs().median(),
            "mean_abs_error_ms": error_ms.abs().mean(),
        }
    )


def plot(saccades: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(13, 6), layout="constrained")
    grid = figure.subplots(2, saccades["set"].nunique(), sharex=True, sharey="row", squeeze=False)
    for column, (name, own) in zip(grid.T, saccades.groupby("set"), strict=True):
        for criterion, rows in own.groupby("criterion"):
            bins = rows.groupby(pd.cut(rows["amplitude_deg"], AMPLITUDE_EDGES_DEG), observed=True)
            table = pd.DataFrame({part["amplitude_deg"].median(): figures(part) for _, part in bins}).T
            for axes, measure in zip(column, ("found", "mean_error_ms"), strict=True):
                axes.plot(table.loc[table["n_psos"] >= 10, measure], "o-", label=criterion)
        column[0].set(title=name)
        column[1].set(xlabel="amplitude (deg)")
        column[1].axhline(0, color="grey", linewidth=0.5)
    grid[0, 0].set(ylabel="share of PSOs found")
    grid[1, 0].set(ylabel="mean onset error (ms)")
    grid[0, 0].legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data_dir", type=Path)
    items = corpus.load(parser.parse_args().data_dir, ("irf", "lund_images", "lund_videos"))
    cases = [(item.group, item.recording, list(item.coders.values())) for item in items]
    simulation = simulate(duration_ms=120_000, rate_hz=500)
    cases.append(("simulated", simulation.recording, [encode(simulation.samples["label"])]))

    parts = []
    for name, recording, references in cases:
        for criterion in PSO_CRITERIA:
            result = eyestate.detect(recording, method=EngbertKliegl(pso_criterion=criterion), fit=False)
            for reference in references:
                rows = saccade_rows(recording, reference, encode(result.samples["label"]))
                parts.append(rows.assign(set=name, criterion=criterion))
    saccades = pd.concat(parts, ignore_index=True)
    table = saccades.groupby(["set", "criterion"])[["reference_ms", "found_ms"]].apply(figures)
    print(table.round(2).to_string())
    out = Path(__file__).parent / "out"
    out.mkdir(exist_ok=True)
    table.to_csv(out / "pso_criteria.csv")
    plot(saccades).savefig(out / "pso_criteria.png")


if __name__ == "__main__":
    main()
