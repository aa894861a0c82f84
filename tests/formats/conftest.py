import pytest

from tests.formats.reading import read


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Read text or bytes as a file named input."""
    path = tmp_path_factory.mktemp("formats") / "input"

    def load(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load
