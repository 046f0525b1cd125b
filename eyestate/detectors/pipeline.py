"""`detect`: survey each eye, label it, estimate its eyeball, and measure its events."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from eyestate.arrays import Floats
from eyestate.detectors.events import event_columns
from eyestate.detectors.methods import DEFAULT_METHOD, ReadOut, load_method
from eyestate.detectors.survey import LOWEST_PSO_RATE_HZ, SURVEY_DRIVE, Survey, survey_eye
from eyestate.detectors.tables import SampleStore, event_table
from eyestate.errors import EyestateError
from eyestate.labels import BLINK, FIXATION, PSO
from eyestate.recording import Recording
from eyestate.result import Result
from eyestate.statespace.adaptive import smooth_track
from eyestate.statespace.model import EyeModel


def detect(
    recording: Recording,
    *,
    method: str | ReadOut = DEFAULT_METHOD,
    model: EyeModel | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Split gaze into eyeball and pupil motion, and find and measure the events of each eye.

    `method` is the read-out that labels the samples, or its name. `model` gives the eyeball's states and the
    measures; the labels do not depend on it. `progress` is called with the share of the work done.
    """
    if not isinstance(recording, Recording):
        raise EyestateError(
            f"recording must be a Recording, as eyestate.read returns; got {type(recording).__name__}."
        )
    if not isinstance(model, EyeModel | None):
        raise EyestateError(f"model must be an EyeModel or None; got {type(model).__name__}.")
    read_out, store = load_method(method), SampleStore(recording)
    advance = _counter(recording, progress)
    surveys = [survey_eye(recording, eye, store.mean(eye), advance) for eye in recording.eyes]
    labellings = read_out(surveys)
    surveys = [replace(survey) for survey in surveys]  # frees the arrays that the read-out cached

    notes, models, events = list(recording.notes), {}, {}
    for survey, labelling in zip(surveys, labellings, strict=True):
        eye, labels = survey.eye, labelling.labels
        if not survey.resolves_pso:
            labels[labels == PSO] = FIXATION
        models[eye] = model or EyeModel()
        _estimate_eyeball(survey, labels, models[eye], store.eyeball_sd(eye), advance)
        events[eye] = event_columns(survey, labelling, models[eye])
        notes += [*labelling.notes, *_notes(survey)]
    del surveys, survey
    return Result(
        events=event_table(recording, events),
        recording=recording,
        models=models,
        method=str(method),
        samples=store.into_table([labelling.labels for labelling in labellings]),
        notes=tuple(dict.fromkeys(notes)),
    )


def _estimate_eyeball(
    survey: Survey,
    labels: NDArray[np.int8],
    model: EyeModel,
    eyeball_sd: Floats,
    advance: Callable[[int], None],
) -> None:
    """Replace the survey's states by those under `model`, now without the lid's false motion."""
    unseen = (labels >= BLINK) | ~survey.recording._recorded(survey.eye)
    track = replace(survey.track, x_deg=np.where(unseen, np.nan, survey.track.x_deg))
    smooth_track(
        model, replace(SURVEY_DRIVE, passes=1), track, survey.mean, eyeball_sd, refine=True, advance=advance
    )
    survey.mean[unseen] = eyeball_sd[unseen] = np.nan


def _notes(survey: Survey) -> list[str]:
    recording, notes = survey.recording, []
    if not survey.resolves_pso:
        notes.append(
            f"{recording.rate_hz:.4g} Hz is too low a rate to resolve a PSO (that takes "
            f"{LOWEST_PSO_RATE_HZ:g} Hz): none is labelled and the PSO columns are empty."
        )
    if recording.gaze[survey.eye].lost.all():
        notes.append(
            "Gaze is lost throughout."
            if survey.eye == "unknown"
            else f"The {survey.eye} eye is lost throughout."
        )
    return notes


def _counter(recording: Recording, progress: Callable[[float], None] | None) -> Callable[[int], None]:
    total = 2 * sum((block.stop - block.start) * len(block.eyes) for block in recording.blocks)
    done = 0

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        if progress is not None:
            progress(done / total)

    return advance
