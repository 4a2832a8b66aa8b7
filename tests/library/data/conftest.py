import pytest


@pytest.fixture
def file(tmp_path):
    """Write a text, its bytes, or its rows to a file."""

    def write(content):
        if not isinstance(content, str | bytes):
            content = "\n".join(",".join(map(str, row)) for row in content) + "\n"
        path = tmp_path / "f.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
