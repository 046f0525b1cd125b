"""The test for a saccade's start, and the noise that it is measured against.

The anchor is the filter's gaze a moment ago. A saccade has begun when gaze has shifted far from the
anchor and the newest step carries it fast the same way. White noise makes large steps but no shift;
drift and a tracker's smoothed noise make shifts but no large steps. The product of the two rejects both.
"""

import math

from eyestate.detectors.online.memory import Record, Trail, earlier, length, sample
from eyestate.jit import inlined

_ANCHOR_MS = 1.9  # and at least two samples back

# The scale of each measure is its own part and a multiple of its noise, added in squares.
_SHIFT_DEG, _SHIFT_SDS = 0.1, 9.5
_STEP_DEG_MS, _STEP_SDS = 0.042, 0.7
_STEP_POWER = 1.25
_LEAST_SHIFT_SDS = 5.4
_MOST_SHIFT_CREDIT = 3.0  # however far gaze has jumped, it must still be moving

# From rest, no eye covers more than this times the squared interval. A larger lone step is a spike.
_REACH_DEG_MS2 = 0.12
_RUN_UP_SHARE = 0.04
_COARSEST_ROUNDING_DEG = 0.4  # rounded gaze stands quite still, and then jumps by this at most

# A saccade too slow or too abrupt for the first test is found by where it has got to.
_DEPARTURE_MS, _DEPARTURE_DEG, _DEPARTURE_SDS, _STAY_MS = 35.0, 1.0, 8.0, 6.0

_NOISE_MEMORY_MS, _NOISE_MEMORY_SAMPLES = 150.0, 30.0
_DOUBT_SAMPLES = 10.0  # a variance from n samples is raised by this over n
_OTHER_AXIS_SHARE = 0.15
_CLIP_SDS, _CLIP_DEG = 8.0, 0.1
_DRIFT_MEMORY_MS, _DRIFT_TRUST = 100.0, 0.7
_SWEEP_DEG_MS, _SWEEP_STRAIGHTNESS, _SWEEP_LEG_MS, _SWEEP_SDS = 0.06, 0.9, 3.0, 5.0
_TRACE_MS, _TRACE_DEG_MS, _START_DEG_MS2 = 35.0, 0.01, 0.012

QUIET, AWAY, SPIKE, ALARM = range(4)  # AWAY: far from the anchor, but not moving on


@inlined
def shift_from(anchor: Record, now: Record) -> tuple[float, float]:
    drifted_ms = _DRIFT_TRUST * (now.time_ms - anchor.time_ms)
    return (
        now.x_deg - anchor.filtered_x_deg - drifted_ms * anchor.drift_x_deg_ms,
        now.y_deg - anchor.filtered_y_deg - drifted_ms * anchor.drift_y_deg_ms,
    )


@inlined
def shift_sd_deg(known: Record) -> float:
    return math.sqrt((known.shift_x_deg2 + known.shift_y_deg2) / 2)


@inlined
def anchor_of(status: Record, trail: Trail, number: int) -> Record:
    return sample(trail, earlier(status, trail, number, 2, _ANCHOR_MS))


@inlined
def judge_start(status: Record, trail: Trail) -> int:
    """The noise is that known at the anchor, which the saccade's own first samples have not raised."""
    n = status.newest
    now, last, anchor = sample(trail, n), sample(trail, n - 1), anchor_of(status, trail, n)
    shift_x, shift_y = shift_from(anchor, now)
    shift = length(shift_x, shift_y)
    if shift == 0:
        return QUIET
    unit_x, unit_y = shift_x / shift, shift_y / shift
    doubt = 1 + _DOUBT_SAMPLES / max(anchor.n_learned, 1.0)
    shared = _OTHER_AXIS_SHARE * (anchor.shift_y_deg2 - anchor.shift_x_deg2)
    variance_x, variance_y = doubt * (anchor.shift_x_deg2 + shared), doubt * (anchor.shift_y_deg2 - shared)
    least_sds2 = _LEAST_SHIFT_SDS**2 / math.sqrt(status.sensitivity)
    if shift * shift <= least_sds2 * (variance_x * unit_x**2 + variance_y * unit_y**2):
        return QUIET

    dt_ms, before = now.time_ms - last.time_ms, sample(trail, n - 2)
    if last.x_deg == before.x_deg and last.y_deg == before.y_deg and shift < _COARSEST_ROUNDING_DEG:
        return QUIET
    step = (now.x_deg - last.x_deg) * unit_x + (now.y_deg - last.y_deg) * unit_y
    step_before = (last.x_deg - before.x_deg) * unit_x + (last.y_deg - before.y_deg) * unit_y
    far = math.sqrt(
        shift_x**2 / (_SHIFT_DEG**2 + _SHIFT_SDS**2 * variance_x)
        + shift_y**2 / (_SHIFT_DEG**2 + _SHIFT_SDS**2 * variance_y)
    )
    fast = max(step, 0.0) / math.sqrt((_STEP_DEG_MS * dt_ms) ** 2 + _STEP_SDS**2 * doubt * anchor.step_deg2)
    if min(far, _MOST_SHIFT_CREDIT) * fast**_STEP_POWER * status.sensitivity ** (1 + _STEP_POWER) <= 1:
        return AWAY
    # The run-up is the shift before this step or, after a backshoot, the step before it.
    if shift > _REACH_DEG_MS2 * dt_ms * dt_ms and max(shift - step, step_before) < _RUN_UP_SHARE * shift:
        return SPIKE
    return ALARM


@inlined
def sweep_deg(status: Record, trail: Trail) -> float:
    """How far gaze has just gone, if fast and straight as no noise is; otherwise 0."""
    number, path, shortest = status.newest, 0.0, math.inf
    now = then = sample(trail, number)
    for _ in range(3):
        if number == status.oldest:
            return 0.0
        later, number = then, earlier(status, trail, number, 1, _SWEEP_LEG_MS)
        then = sample(trail, number)
        leg = length(later.x_deg - then.x_deg, later.y_deg - then.y_deg)
        path, shortest = path + leg, min(shortest, leg)
    net = length(now.x_deg - then.x_deg, now.y_deg - then.y_deg)
    fast = net > _SWEEP_DEG_MS * min(now.time_ms - then.time_ms, 5 * _SWEEP_LEG_MS)
    return net if fast and net > _SWEEP_STRAIGHTNESS * path and shortest > _RUN_UP_SHARE * net else 0.0


@inlined
def departure_origin(status: Record, trail: Trail) -> Record:
    return sample(trail, earlier(status, trail, status.newest, 3, _DEPARTURE_MS))


@inlined
def has_departed(status: Record, trail: Trail, sweep: float) -> bool:
    """Whether gaze has swept far, or has been far from where it was for too long to be a spike."""
    n, origin = status.newest, departure_origin(status, trail)
    leniency, noise_deg = min(status.sensitivity, 1.5), shift_sd_deg(origin)
    if sweep * leniency > length(_DEPARTURE_DEG, _SWEEP_SDS * noise_deg):
        return True
    for number in range(earlier(status, trail, n, 2, _STAY_MS), n + 1):
        shift_x, shift_y = shift_from(origin, sample(trail, number))
        if length(shift_x, shift_y) * leniency < length(_DEPARTURE_DEG, _DEPARTURE_SDS * noise_deg):
            return False
    return True


@inlined
def learn_noise(status: Record, trail: Trail) -> None:
    """Mean squares rather than medians: a tracker that has begun to spike is then trusted less at once."""
    n = status.newest
    now, last = sample(trail, n), sample(trail, n - 1)
    shift_x, shift_y = shift_from(anchor_of(status, trail, n), now)
    step2 = ((now.x_deg - last.x_deg) ** 2 + (now.y_deg - last.y_deg) ** 2) / 2
    now.n_learned += 1
    memory_gain = min((now.time_ms - last.time_ms) / _NOISE_MEMORY_MS, 1 / _NOISE_MEMORY_SAMPLES)
    gain = max(1 / now.n_learned, memory_gain)
    most = math.inf if now.n_learned < 3 else (_CLIP_SDS * shift_sd_deg(now)) ** 2 + _CLIP_DEG**2
    now.shift_x_deg2 += gain * (min(shift_x * shift_x, most) - now.shift_x_deg2)
    now.shift_y_deg2 += gain * (min(shift_y * shift_y, most) - now.shift_y_deg2)
    now.step_deg2 += gain * (min(step2, most) - now.step_deg2)


@inlined
def learn_drift(status: Record, trail: Trail) -> None:
    now, last = sample(trail, status.newest), sample(trail, status.newest - 1)
    dt_ms = now.time_ms - last.time_ms
    span_ms = dt_ms + _DRIFT_MEMORY_MS
    now.drift_x_deg_ms += (now.filtered_x_deg - last.filtered_x_deg - dt_ms * now.drift_x_deg_ms) / span_ms
    now.drift_y_deg_ms += (now.filtered_y_deg - last.filtered_y_deg - dt_ms * now.drift_y_deg_ms) / span_ms


@inlined
def trace_back(status: Record, trail: Trail, origin: Record) -> int:
    """Set the saccade's start and direction, and return the last sample at rest. It left from `origin`."""
    n = status.newest
    shift_x, shift_y = shift_from(origin, sample(trail, n))
    shift = max(length(shift_x, shift_y), 1e-12)
    status.unit_x, status.unit_y = shift_x / shift, shift_y / shift
    rest, limit, noise_deg = n - 1, earlier(status, trail, n, 3, _TRACE_MS), shift_sd_deg(origin)
    while rest > limit:
        then, anchor = sample(trail, rest), anchor_of(status, trail, rest)
        shift_x, shift_y = shift_from(anchor if anchor.time_ms < origin.time_ms else origin, then)
        least = max(noise_deg, _TRACE_DEG_MS * (then.time_ms - anchor.time_ms))
        if shift_x * status.unit_x + shift_y * status.unit_y <= least:
            break
        rest -= 1
    still, moved = sample(trail, rest), sample(trail, rest + 1)
    status.start_x_deg, status.start_y_deg = still.filtered_x_deg, still.filtered_y_deg
    # Where samples are far apart, the size of the first step tells how long the eye has been under way.
    under_way_ms = math.sqrt(length(moved.x_deg - still.x_deg, moved.y_deg - still.y_deg) / _START_DEG_MS2)
    status.onset_ms = max(still.time_ms, moved.time_ms - under_way_ms)
    return rest
