import pytest

from beliefbounds.formats.loading import read_network


@pytest.fixture
def write(tmp_path):
    def write(content, name="sample"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, name="sample", **options: read_network(write(content, name), **options)
