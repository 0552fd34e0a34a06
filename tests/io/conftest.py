import pytest

from etascli.io.catalogs.reader import read_catalog
from etascli.io.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Save each text or bytes as a file, and read them as one catalog."""

    def run(*contents, **options):
        paths = [tmp_path / f"catalog{k}.txt" for k in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_catalog(paths, ReadOptions(**options))

    return run
