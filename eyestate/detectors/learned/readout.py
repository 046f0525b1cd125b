"""The default read-out: small networks on the smoothed states, and a decision for each whole event."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from eyestate.arrays import Floats, Mask
from eyestate.detectors.learned.binocular import weigh_other_eye
from eyestate.detectors.learned.confidence import confidence_by_sample, gather_evidence
from eyestate.detectors.learned.decode import Labels, decode_movements, to_samples
from eyestate.detectors.learned.grid import Grid, make_grids
from eyestate.detectors.learned.movement import movement_probabilities
from eyestate.detectors.learned.network import Weights, load_weights
from eyestate.detectors.learned.pursuit import label_pursuit
from eyestate.detectors.survey import Labelling, Survey
from eyestate.detectors.threshold import label_by_threshold
from eyestate.labels import FIXATION, PSO

LOWEST_RATE_HZ = 20.0


def label_by_network(surveys: Sequence[Survey], weights: Weights | None = None) -> list[Labelling]:
    """`weights` are by default those that ship with the package."""
    if 1000 / surveys[0].track.interval_ms < LOWEST_RATE_HZ:
        note = f"The learned read-out needs at least {LOWEST_RATE_HZ:g} Hz, so the threshold method was used."
        return [replace(labelling, notes=(note,)) for labelling in label_by_threshold(surveys)]
    weights, labellings = weights or load_weights(), []
    for survey, (labels, support, contradicted) in zip(
        surveys, read_out(make_grids(surveys), weights), strict=True
    ):
        confidence = confidence_by_sample(
            gather_evidence(survey, labels, support), weights.confidence, len(labels)
        )
        labellings.append(Labelling(labels, confidence=confidence, contradicted=contradicted))
    return labellings


def read_out(grids: Sequence[Grid], weights: Weights) -> Iterator[tuple[Labels, Floats, Mask | None]]:
    """For each eye and sample: the label, its probability, and whether the other eye contradicts it."""
    by_eye = {grid.survey.eye: (grid, movement_probabilities(grid, weights.movement)) for grid in grids}
    for eye, (grid, probabilities) in by_eye.items():
        other, contradicted = by_eye.get({"left": "right", "right": "left"}.get(eye, "")), None
        if other is not None:
            probabilities, points = weigh_other_eye(grid, probabilities, *other)
            contradicted = np.zeros(len(grid.gaps), bool)
            contradicted[grid.sample[points]] = True
        labels = decode_movements(grid, probabilities)
        if not grid.survey.resolves_pso:
            labels[labels == PSO] = FIXATION
            probabilities = probabilities.copy()
            probabilities[FIXATION] += probabilities[PSO]
        pursuit = label_pursuit(grid, labels, weights.pursuit)
        yield *to_samples(grid, labels, probabilities, pursuit), contradicted
