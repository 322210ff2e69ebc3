"""Small files that would fill the memory are read in proportion, or raise."""

import gzip
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from capped import run_capped

READ_ALL = """
    from pathlib import Path
    from sklearn_dnsp import read_events, to_frame

    for path in Path({directory!r}).iterdir():
        try:
            count = "n" if "counts" in path.name else None
            print(path.name, len(to_frame(read_events(path, count=count))), "events")
        except ValueError as error:
            print(path.name, error)
"""


@pytest.mark.costly(keep=0)
def test_limits_under_a_cap(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "faults/files/far_cell.xlsx", tmp_path)
    book = openpyxl.Workbook()
    for row in range(1, 20_000):
        book.active.cell(row, 16_384, 1)
    book.save(tmp_path / "far_column.xlsx")
    rows = "".join(f"{t},a\n" for t in range(300_000))
    (tmp_path / "long_label.csv").write_text(f"time,type\n{rows}0,{'x' * 5000}")
    (tmp_path / "wide_row.csv").write_text(f"time,type\n{rows}0,a{',' * 100_000}x")
    (tmp_path / "counts.csv").write_text("time,n\n1,1e12")
    chunk = b"1,a\n" * 2_500_000
    (tmp_path / "six_gb.gz").write_bytes(gzip.compress(chunk) * 600)
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", chunk * 11)
    pd.DataFrame({"time": np.zeros(13_000_000, np.int8)}).to_parquet(
        tmp_path / "repeats.parquet"
    )

    output = run_capped(READ_ALL.format(directory=str(tmp_path)))
    messages = dict(line.split(" ", 1) for line in output.splitlines())
    expected = {
        "far_cell.xlsx": "2 events",
        "far_column.xlsx": "20,000,000",
        "long_label.csv": "row 300002",
        "wide_row.csv": "20,000,000",
        "counts.csv": "20,000,000",
        "six_gb.gz": "MB",
        "large.zip": "100 MB",
        "repeats.parquet": "12,500,000",
    }
    assert messages.keys() == expected.keys()
    for name, message in expected.items():
        assert message in messages[name]
