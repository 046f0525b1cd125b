"""The detectors of the literature. Pass one, with any parameters, to `eyestate.detect` as its `method`."""

from eyestate.detectors.published.engbert_kliegl import EngbertKliegl
from eyestate.detectors.published.nystrom_holmqvist import NystromHolmqvist
from eyestate.detectors.published.signed import SignedNystromHolmqvist
from eyestate.detectors.published.svm import SimulationTrainedSvm
from eyestate.detectors.published.thesis import ThesisPipeline

__all__ = [
    "EngbertKliegl",
    "NystromHolmqvist",
    "SignedNystromHolmqvist",
    "SimulationTrainedSvm",
    "ThesisPipeline",
]
