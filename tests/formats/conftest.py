import pytest

import blockip


@pytest.fixture
def load(tmp_path):
    """Reads a text as a file with this extension. Keywords give the texts of files beside it."""

    def load(text, suffix, **others):
        for extension, content in {suffix: text, **others}.items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"model.{extension}").write_bytes(data)
        return blockip.read(tmp_path / f"model.{suffix}")

    return load
