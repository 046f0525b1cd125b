import pytest

import eyestate


@pytest.fixture
def read_text(tmp_path):
    """Read content from a file whose name says nothing about its format."""

    def read(content, **options):
        path = tmp_path / "recording.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return eyestate.read(path, **options)

    return read
