import pytest

from decumulate.markets.data import DataSettings, load_history


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_history(DataSettings("file", path=path, **settings))

    return read
