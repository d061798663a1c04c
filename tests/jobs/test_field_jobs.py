"""Whole jobs on SPMF's and PAMI's files."""

import json
from pathlib import Path

import pytest
from helpers import read_phuis, write


def test_a_pami_file_is_mined_and_hidden_by_its_timestamps(pppum):
    lines = ["11\ta\tb:9:5\t4", "11\tc:1:1", "15\ta\tb\td:7:5\t2\t-3", "18\tc:1:1"]
    write("in.txt", "\n".join(lines) + "\n")
    write("secret.txt", "a b\n")
    job = "--input in.txt --min-utility 16 --max-period 4"
    pppum("mine", job, "--output found.jsonl")
    (found,) = map(json.loads, Path("found.jsonl").read_text().splitlines())
    assert (found["items"], found["max_period"]) == (["a", "b"], 4)
    pppum("mine", job, "--losses count --min-utility 4 --max-period 5 --output losses.jsonl")
    assert len(read_phuis("losses.jsonl")) == 4  # a, b, both, and both with the loss.
    hiding = "--sensitive secret.txt --hide-by utility --method least-loss"
    pppum("sanitize", job, hiding, "--output out.txt")
    released = Path("out.txt").read_text().splitlines()
    assert [line[:3] for line in released] == [line[:3] for line in lines]
    assert released != lines
    assert released[2].endswith("\t-3")
    pppum("evaluate", job, "--sensitive secret.txt --sanitized out.txt")


@pytest.mark.engines("spark", "sail")
def test_moves_in_an_spmf_file_keep_each_entry_and_timestamp(on_engine):
    baskets = ["1 2:9:5 4", "3 4:2:2 -1", "3 5:3:2 1"] * 6
    write("in.spmf", "".join(f"{basket}:{2 * k}\n" for k, basket in enumerate(baskets)))
    write("secret.txt", "1 2\n")
    job = "sanitize --input in.spmf --min-utility 40 --sensitive secret.txt"
    on_engine(job, "--method move --output out.spmf")
    before, after = (
        [line.split(":") for line in Path(name).read_text().splitlines()]
        for name in ("in.spmf", "out.spmf")
    )

    def entries(rows):
        return sorted(entry for row in rows for entry in zip(row[0].split(), row[2].split()))

    assert entries(after) == entries(before)
    assert [row[3] for row in after] == [row[3] for row in before]
    assert 9 * sum({"1", "2"} <= set(row[0].split()) for row in after) < 40
