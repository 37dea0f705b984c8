from pathlib import Path

import filelock
import pytest

from debate.storage.files import locked


@pytest.mark.parametrize("windows", [False, True])
def test_a_start_up_error_is_shown_and_leaves_no_folder(tmp_path, monkeypatch, windows):
    unlink = Path.unlink

    def unlink_unless_held(path, **options):
        try:
            with filelock.FileLock(path, timeout=0):
                unlink(path, **options)
        except filelock.Timeout:
            raise PermissionError(13, "it is being used by another process") from None

    if windows:
        monkeypatch.setattr(Path, "unlink", unlink_unless_held)
    with pytest.raises(ValueError, match="no such model"), locked(tmp_path / "run"):
        raise ValueError("no such model")
    assert not (tmp_path / "run").exists()
