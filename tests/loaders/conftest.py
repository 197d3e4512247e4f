import pytest

from fracfit._loaders.frames import load_data


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """No test reads the user's cache, or can reach the real address."""
    monkeypatch.setenv("FRACFIT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("FRACFIT_OWID_URL", "not-an-address")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and load a series from it."""

    def save_and_load(content, series="new_cases", name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_data(tmp_path / name, series, **options)

    return save_and_load
