import errno
import os
import shutil
from pathlib import Path

import pytest

from pppum_spark import InputError
from pppum_spark.publishing import single_files
from pppum_spark.storage.location import Location


@pytest.mark.parametrize("can_rename", [True, False])
def test_a_half_copied_file_on_a_volume_never_counts_as_written(here, monkeypatch, can_rename):
    volume = Location(f"{here}/volume/1.csv", None)
    counted = []
    copy = shutil.copyfileobj

    def fail_halfway(source, target):
        if Path(target.name).name != "1.csv" and not can_rename:
            return copy(source, target)
        target.write(b"a\n")
        counted.append(single_files.exists(None, volume))  # As after a kill.
        raise OSError(errno.EIO, "The mount is gone")

    def refuse(*paths):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if not can_rename:
        monkeypatch.setattr(Path, "replace", refuse)
    with monkeypatch.context() as failing, pytest.raises(InputError, match="mount is gone"):
        failing.setattr(shutil, "copyfileobj", fail_halfway)
        single_files.write_text(None, "a\nb\n", volume)
    assert counted == [False]
    assert not Path("volume/1.csv").exists()
    single_files.write_text(None, "a\nb\n", volume)
    assert single_files.exists(None, volume)
    assert os.listdir("volume") == ["1.csv"]
    assert Path("volume/1.csv").read_text() == "a\nb\n"
