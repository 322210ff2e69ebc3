"""Parquet and Feather files."""

from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_dnsp._utils._optional import import_optional

from ._bytes import size_limit
from ._label_cleaning import clean_labels
from ._table import Table

PARQUET_MARK = b"PAR1\x15"
FEATHER_MARK = b"ARROW1"
_BYTES_PER_ROW = 8  # at the least, once a time is read


def read_arrow(content: bytes) -> Table:
    """Return the table in a Parquet or Feather file."""
    pyarrow = import_optional("pyarrow", "formats")
    parquet = import_optional("pyarrow.parquet", "formats")
    source = pyarrow.BufferReader(content)
    try:
        if content.startswith(FEATHER_MARK):
            table = pyarrow.ipc.open_file(source).read_all()
        else:
            # In nanoseconds, a date before 1678 would wrap around.
            file = parquet.ParquetFile(source, coerce_int96_timestamp_unit="us")
            most = size_limit(len(content)) // _BYTES_PER_ROW
            if file.metadata.num_rows > most:
                raise ValueError(
                    f"It holds {file.metadata.num_rows:,} rows, and the limit for its "
                    f"size is {most:,}. Read it with pandas, and use from_frame."
                )
            table = _with_nanoseconds(file, parquet.ParquetFile(source))
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The file is damaged or cut short ({error}).") from None
    return replace(
        Table.from_frame(table),
        describe_row=lambda row: f"row {row + 1}",
        labels=clean_labels,
    )


def _with_nanoseconds(coarse: Any, fine: Any) -> Any:
    """Read a file, with the last digits of each INT96 column whose dates allow them."""
    table = coarse.read()
    for i, field in enumerate(fine.schema_arrow):
        if field.type != table.field(i).type and str(field.type) == "timestamp[ns]":
            exact = fine.read([field.name]).column(0)
            rounded = exact.to_numpy().astype("M8[us]")
            if np.array_equal(rounded, table.column(i).to_numpy(), equal_nan=True):
                table = table.set_column(i, field, exact)
    return table
