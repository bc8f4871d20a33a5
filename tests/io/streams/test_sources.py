"""Opening a growing file as on Windows, whose calls are stood in for."""

import ctypes
import os
import sys
from types import SimpleNamespace
from unittest.mock import Mock

from bgdiag.io.streams import sources


def test_on_windows_the_logger_may_still_rename_its_file(tmp_path, monkeypatch):
    (tmp_path / "live.csv").write_bytes(b"one\n")
    create = Mock(side_effect=lambda path, *_: os.open(path, os.O_RDONLY))
    monkeypatch.setattr(sources, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(ctypes, "WinDLL", lambda *_, **__: SimpleNamespace(CreateFileW=create), raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(open_osfhandle=lambda handle, flags: handle))
    file = sources.GrowingFile(str(tmp_path / "live.csv"), sources.FilePosition(), once=True)
    assert file.read().data == b"one\n"
    file.close()
    share_read, share_write, share_delete = 1, 2, 4
    assert create.call_args.args[2] == share_read | share_write | share_delete
