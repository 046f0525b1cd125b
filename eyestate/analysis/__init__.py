"""From events to findings: the main sequence, PSOs and group statistics."""
