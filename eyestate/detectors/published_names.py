"""The published methods by name, as `module:read-out` under `eyestate.detectors`."""

PUBLISHED_METHODS = {
    name: f"published.named:{name.upper().replace('-', '_')}"
    for name in (
        "engbert-kliegl",
        "engbert-kliegl-velocity",
        "engbert-kliegl-first",
        "engbert-kliegl-plain",
        "nystrom-holmqvist",
        "nystrom-holmqvist-signed",
        "thesis",
        "svm",
    )
}
