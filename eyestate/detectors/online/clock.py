"""Which time stamps to believe."""

import math

PAUSE_MS = 120.0
IN_ORDER, IGNORED, SUSPECT, RESUMED = range(4)


def judge_time(time_ms: float, last_ms: float, suspect_ms: float) -> int:
    """Repeated and late samples are ignored. A leap either way is suspect until the next sample follows it.

    So one wild time stamp costs one sample, and a clock that was reset is picked up again.
    `last_ms` is NaN before the first sample; `suspect_ms` is NaN unless the sample before was suspect.
    """
    if not math.isfinite(time_ms):
        return IGNORED
    if 0 < time_ms - last_ms <= PAUSE_MS:
        return IN_ORDER
    if math.isnan(last_ms) or 0 < time_ms - suspect_ms <= PAUSE_MS:
        return RESUMED
    return IGNORED if abs(time_ms - last_ms) <= PAUSE_MS else SUSPECT
