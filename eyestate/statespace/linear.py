"""The closed-form filter step and smoother, for linear dynamics.

Both axes have the same dynamics and noise, so they share one 6x6 covariance. The smoother is Durbin
and Koopman's backward information pass, which needs no matrix inverse.
"""

import math

from eyestate.arrays import Floats, Ints
from eyestate.jit import compiled, inlined
from eyestate.statespace.algebra import (
    PACKED_SIZE,
    Matrix,
    Vector,
    add,
    add_matrix,
    add_outer,
    backward,
    backward_rows,
    dot,
    filled,
    forward,
    forward_rows,
    load,
    load_matrix,
    load_packed,
    mirrored,
    store,
    store_packed,
    times,
    transposed,
    zero_matrix,
)
from eyestate.statespace.discretise import DRIFT_NOISE, DRIVE_NOISE, TRANSITION

# What a filter did with a sample.
IDLE, STARTED, UPDATED, COASTED, REJECTED = range(5)

# Columns of a filter's history, a row a sample. Both filters write the first five.
STATUS, INNOVATION_X, INNOVATION_Y, VARIANCE_X, VARIANCE_Y = range(5)
MEAN = 5
COVARIANCE = MEAN + 12
HISTORY_SIZE = COVARIANCE + PACKED_SIZE


@inlined
def at_rest(position_deg: float) -> Vector:
    return (position_deg, 0.0, position_deg, 0.0, 0.0, 0.0)


@inlined
def starting_covariance() -> Matrix:
    """Position unknown, the pupil near its rest, and the eye probably not in a saccade."""
    z = 0.0
    return (
        (1.0 + 4e-4, z, 1.0, z, z, z),
        (z, 1.1e-4, z, 1e-4, z, z),
        (1.0, z, 1.0, z, z, z),
        (z, 1e-4, z, 1e-4, z, z),
        (z, z, z, z, 1e-6, z),
        (z, z, z, z, z, 1e-7),
    )


@inlined
def gaze_of(pupil_weight: float, v: Vector) -> float:
    return v[2] + pupil_weight * (v[0] - v[2])


@inlined
def gaze_covariance(pupil_weight: float, p: Matrix) -> Vector:
    """P h"""
    return add(p[2], pupil_weight, add(p[0], -1.0, p[2]))


@inlined
def step_noise(table: Floats, row: int, drive: float) -> Matrix:
    return add_matrix(load_packed(table, row, DRIFT_NOISE), drive, load_packed(table, row, DRIVE_NOISE))


@inlined
def predict(
    table: Floats, row: int, drive: float, x: Vector, y: Vector, p: Matrix
) -> tuple[Vector, Vector, Matrix]:
    f = load_matrix(table, row, TRANSITION)
    spread = transposed(forward_rows(f, transposed(forward_rows(f, p))))
    return forward(f, x), forward(f, y), mirrored(add_matrix(spread, 1.0, step_noise(table, row, drive)))


@inlined
def innovate(
    pupil_weight: float, x: Vector, y: Vector, p: Matrix, x_deg: float, y_deg: float, noise_deg: float
) -> tuple[float, float, float]:
    """The innovations of x and y, and their variance."""
    variance = gaze_of(pupil_weight, gaze_covariance(pupil_weight, p)) + noise_deg * noise_deg
    return x_deg - gaze_of(pupil_weight, x), y_deg - gaze_of(pupil_weight, y), variance


@inlined
def correct(
    pupil_weight: float, x: Vector, y: Vector, p: Matrix, innovation: tuple[float, float, float]
) -> tuple[Vector, Vector, Matrix]:
    ph, precision = gaze_covariance(pupil_weight, p), 1 / innovation[2]
    return (
        add(x, innovation[0] * precision, ph),
        add(y, innovation[1] * precision, ph),
        mirrored(add_outer(p, -precision, ph, ph)),
    )


@inlined
def is_continued(status: int, dt_ms: float, unseen_ms: float, max_gap_ms: float) -> bool:
    """Whether the state carries over to this sample: not after a pause, a long gap or a clock reset."""
    return status != IDLE and dt_ms >= 0 and unseen_ms <= max_gap_ms


@inlined
def is_outlier(distance2: float, outlier_sd: float, rejected_last: bool) -> bool:
    """A second surprise in a row is the eye moving, so it is believed."""
    return distance2 > outlier_sd * outlier_sd and not rejected_last


@compiled
def filter_pass(
    table: Floats,
    rows: Ints,
    pupil_weight: float,
    time_ms: Floats,
    x_deg: Floats,
    y_deg: Floats,
    noise_deg: Floats,
    drive: Floats,
    outlier_sd: float,
    max_gap_ms: float,
    history: Floats,
) -> None:
    x, y, p = filled(0.0), filled(0.0), zero_matrix()
    status, seen_ms, rejected_last = IDLE, 0.0, False
    for i in range(len(time_ms)):
        seen = math.isfinite(x_deg[i] + y_deg[i])
        if is_continued(status, time_ms[i] - time_ms[max(i - 1, 0)], time_ms[i] - seen_ms, max_gap_ms):
            x, y, p = predict(table, rows[i], drive[i], x, y, p)
            status = UPDATED if seen else COASTED
        elif seen:
            x, y, p, status = at_rest(x_deg[i]), at_rest(y_deg[i]), starting_covariance(), STARTED
        else:
            x, y, status = filled(math.nan), filled(math.nan), IDLE
        innovation = innovate(pupil_weight, x, y, p, x_deg[i], y_deg[i], noise_deg[i])
        if seen:
            distance2 = (innovation[0] * innovation[0] + innovation[1] * innovation[1]) / innovation[2]
            rejected_last = is_outlier(distance2, outlier_sd, rejected_last)
            seen_ms = time_ms[i]
            if rejected_last:
                status = REJECTED
            else:
                x, y, p = correct(pupil_weight, x, y, p, innovation)
        store(history, i, STATUS, (float(status), *innovation, innovation[2], 0.0))
        store(history, i, MEAN, x)
        store(history, i, MEAN + 6, y)
        store_packed(history, i, COVARIANCE, p)


@compiled
def smooth_means(
    table: Floats, rows: Ints, pupil_weight: float, noise_deg: Floats, history: Floats, mean: Floats
) -> None:
    h = (pupil_weight, 0.0, 1 - pupil_weight, 0.0, 0.0, 0.0)
    rx = ry = filled(0.0)
    for i in range(len(history) - 1, -1, -1):
        status, p = history[i, STATUS], load_packed(history, i, COVARIANCE)
        store(mean, i, 0, add(load(history, i, MEAN), 1.0, times(p, rx)))
        store(mean, i, 6, add(load(history, i, MEAN + 6), 1.0, times(p, ry)))
        if status <= STARTED:
            rx = ry = filled(0.0)
            continue
        if status == UPDATED:
            ph, weight = gaze_covariance(pupil_weight, p), 1 / (noise_deg[i] * noise_deg[i])
            precision = 1 / history[i, VARIANCE_X]
            rx = add(rx, history[i, INNOVATION_X] * precision - weight * dot(ph, rx), h)
            ry = add(ry, history[i, INNOVATION_Y] * precision - weight * dot(ph, ry), h)
        f = load_matrix(table, rows[i], TRANSITION)
        rx, ry = backward(f, rx), backward(f, ry)


@inlined
def _smoothed_sd(variance: float, row: Vector, n: Matrix) -> float:
    return math.sqrt(max(variance - dot(row, times(n, row)), 0.0))


@compiled
def smooth_sds(
    table: Floats,
    rows: Ints,
    pupil_weight: float,
    noise_deg: Floats,
    history: Floats,
    every_state: bool,
    sd: Floats,
) -> None:
    """Fills the six columns of `sd`, or only the eyeball's position and velocity, which is faster."""
    h = (pupil_weight, 0.0, 1 - pupil_weight, 0.0, 0.0, 0.0)
    n = zero_matrix()
    for i in range(len(history) - 1, -1, -1):
        status, p = history[i, STATUS], load_packed(history, i, COVARIANCE)
        sd[i, 2], sd[i, 3] = _smoothed_sd(p[2][2], p[2], n), _smoothed_sd(p[3][3], p[3], n)
        if every_state:
            sd[i, 0], sd[i, 1] = _smoothed_sd(p[0][0], p[0], n), _smoothed_sd(p[1][1], p[1], n)
            sd[i, 4], sd[i, 5] = _smoothed_sd(p[4][4], p[4], n), _smoothed_sd(p[5][5], p[5], n)
        if status == IDLE:
            store(sd, i, 0, filled(math.nan))
        if status <= STARTED:
            n = zero_matrix()
            continue
        if status == UPDATED:
            gain = add(filled(0.0), 1 / (noise_deg[i] * noise_deg[i]), gaze_covariance(pupil_weight, p))
            nk = times(n, gain)
            half = add(nk, -0.5 * (dot(gain, nk) + 1 / history[i, VARIANCE_X]), h)
            n = mirrored(add_outer(add_outer(n, -1.0, h, half), -1.0, half, h))
        f = load_matrix(table, rows[i], TRANSITION)
        n = mirrored(backward_rows(f, transposed(backward_rows(f, n))))
