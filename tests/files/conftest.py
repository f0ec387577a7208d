import pytest

import bayes_vspline as bv


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file."""

    def read(content, **options):
        path = tmp_path / "track"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bv.read_tracks(path, **options)

    return read
