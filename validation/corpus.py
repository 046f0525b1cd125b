"""The labelled recordings, for the scripts that score against their coders. Not a script itself.

DATA_DIR/labelled holds a folder for each set and a CSV file for each recording, with the columns time_ms,
x_deg, y_deg, perhaps pupil, and label_<coder>. The labels are the work of the coders of Andersson et al.
2017 (lund_*) and Zemblys et al. 2018 (irf).
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from eyestate.detectors.agreement import Agreement, Codes, encode, score_pooled
from eyestate.io.arrays import from_arrays
from eyestate.recording import Recording

KAPPAS = ("saccade", "pso", "fixation", "pursuit", "blink")
EVENT_F1S = ("saccade", "pso")


@dataclass(frozen=True, eq=False)
class Labelled:
    group: str  # the set, such as lund_images
    name: str
    table: pd.DataFrame  # the samples, without their labels
    coders: Mapping[str, Codes]  # places in `agreement.NAMES`

    @property
    def tracker(self) -> str:
        """The study, and so the tracker: lund or irf."""
        return self.group.split("_")[0]

    @property
    def person(self) -> str:
        return self.name.split("_")[0]

    @cached_property
    def recording(self) -> Recording:
        table = self.table
        return from_arrays(table["time_ms"], table["x_deg"], table["y_deg"], pupil=table.get("pupil"))


def load(
    data_dir: Path, groups: Iterable[str] | None = None, *, every: int = 1, noise_deg: float = 0.0
) -> list[Labelled]:
    """The recordings of these sets (default: all), keeping every n-th sample and adding white noise.

    The noise is seeded, and a recording gets the same noise whichever sets are asked for.
    """
    paths = sorted(Path(data_dir).glob("labelled/*/*.csv"))
    wanted = {path.parent.name for path in paths} if groups is None else set(groups)
    if not paths or wanted - {path.parent.name for path in paths}:
        raise SystemExit(f"{data_dir}/labelled lacks the labelled sets; see validation/README.md.")
    random, corpus = np.random.default_rng(0), []
    for path in paths:
        if path.parent.name not in wanted and not noise_deg:
            continue
        table = pd.read_csv(path).iloc[::every].reset_index(drop=True)
        if noise_deg:
            table[["x_deg", "y_deg"]] += random.normal(0, noise_deg, (len(table), 2))
        if path.parent.name in wanted:
            columns = [name for name in table if name.startswith("label_")]
            coders = {name.removeprefix("label_"): encode(table.pop(name)) for name in columns}
            corpus.append(Labelled(path.parent.name, path.stem, table, coders))
    return corpus


def by_coder(corpus: Sequence[Labelled], found: Sequence[np.ndarray]) -> dict[str, Agreement]:
    """Each coder against `found` (names or codes, an array for each recording), pooled over recordings."""
    return {
        coder: score_pooled(
            (item.coders[coder], labels, item.table["time_ms"])
            for item, labels in zip(corpus, found, strict=True)
            if coder in item.coders
        )
        for coder in sorted({coder for item in corpus for coder in item.coders})
    }


def figures(agreements: Iterable[Agreement]) -> dict[str, float]:
    """The kappas and the event F1s, as means over the agreements."""
    rows = [
        {name: each.scores.at[name, "kappa"] for name in KAPPAS}
        | {f"{name}_f1": each.scores.at[name, "event_f1"] for name in EVENT_F1S}
        for each in agreements
    ]
    return pd.DataFrame(rows).mean().to_dict()


def score(corpus: Sequence[Labelled], found: Sequence[np.ndarray]) -> pd.DataFrame:
    """A row of `figures` for each set: samples pooled over its recordings, then the mean over its coders."""
    rows = {}
    for group in dict.fromkeys(item.group for item in corpus):
        own = [i for i, item in enumerate(corpus) if item.group == group]
        rows[group] = figures(by_coder([corpus[i] for i in own], [found[i] for i in own]).values())
    return pd.DataFrame(rows).T


def between_coders(corpus: Sequence[Labelled]) -> pd.DataFrame:
    """Like `score`, for one coder against the other, both ways round, on the recordings that have two."""
    rows = {}
    for group in dict.fromkeys(item.group for item in corpus):
        own = [item for item in corpus if item.group == group and len(item.coders) == 2]
        pairs = [([item.coders[name] for name in sorted(item.coders)], item.table["time_ms"]) for item in own]
        if pairs:
            rows[group] = figures(
                score_pooled((*labels[::order], time_ms) for labels, time_ms in pairs) for order in (1, -1)
            )
    return pd.DataFrame(rows).T
