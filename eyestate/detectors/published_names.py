"""The published methods by name, as `module:read-out` under `eyestate.detectors`."""

PUBLISHED_METHODS: dict[str, str] = {}
