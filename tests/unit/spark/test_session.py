"""What a local session keeps from other users, and leaves to its program."""

import re
import signal
from pathlib import Path

import pytest

from pppum_spark.engine import session
from pppum_spark.engine.hadoop import HadoopPath
from pppum_spark.engine.scratch import Scratch
from pppum_spark.system.private_files import PrivateFolder


@pytest.mark.main
def test_the_sockets_are_private_and_ctrl_c_is_still_the_programs(spark):
    folder = Path(spark.sparkContext.getConf().get("spark.python.unix.domain.socket.dir"))
    assert folder.stat().st_mode & 0o777 == 0o700
    assert signal.getsignal(signal.SIGINT) in (signal.default_int_handler, signal.SIG_IGN)


def test_a_long_temporary_folder_is_not_used_for_sockets(tmp_path):
    folder = session._socket_folder(PrivateFolder(tmp_path / ("long" * 20), "pppum-scratch-"))
    assert len(str(folder)) <= 61
    assert folder.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("in_catalog", [True, False])
def test_java_deletes_shared_scratch_files_if_it_ends_first(spark, lake, in_catalog):
    place = {"schema": "`default`"} if in_catalog else {"folder": f"{lake}/work"}
    with Scratch(spark, **place) as scratch:
        file = scratch.store(spark.range(0, 1, 1, 1)).inputFiles()[0]
        folder = HadoopPath(spark, re.match(r".*/pppum_scratch_\w+", file)[0])
        assert folder._system.cancelDeleteOnExit(folder._path)
    assert not folder.exists()
