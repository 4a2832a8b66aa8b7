import pytest


@pytest.fixture(params=["as a small file", "as a large one"])
def file(tmp_path, request, monkeypatch):
    """Write a text, its bytes, or its rows to a file. Large files go to another parser."""
    if request.param == "as a large one":
        monkeypatch.setattr("cr_coalition_env.data.text._LEAST_FOR_PANDAS", 0)

    def write(content):
        if not isinstance(content, str | bytes):
            content = "\n".join(",".join(map(str, row)) for row in content) + "\n"
        path = tmp_path / "f.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
