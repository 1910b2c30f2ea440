import pytest


@pytest.fixture
def saved(tmp_path):
    """Puts bytes in a file whose name says nothing true about them."""

    def save(data):
        path = tmp_path / "café ñ.GIF"
        path.write_bytes(data)
        return path

    return save


@pytest.fixture(autouse=True)
def nothing_is_printed(capfd, caplog, recwarn):
    yield
    assert tuple(capfd.readouterr()) == ("", "")
    assert caplog.get_records("call") == []
    assert [str(warning.message) for warning in recwarn] == []
