import pytest

from etascli.io.catalogs.reader import read_catalog
from etascli.io.options import ReadOptions
from etascli.io.series.reader import read_series


@pytest.fixture
def save(tmp_path):
    """Save each text or bytes as a file."""

    def run(*contents, stem="catalog"):
        paths = [tmp_path / f"{stem}{k}.txt" for k in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paths

    return run


@pytest.fixture
def read(save):
    """Read texts as one catalog."""
    return lambda *contents, **options: read_catalog(save(*contents), ReadOptions(**options))


@pytest.fixture
def series(save):
    """Read texts as one series."""

    def run(*contents, name="temperature", **options):
        return read_series(save(*contents, stem="series"), name, ReadOptions(**options))

    return run
