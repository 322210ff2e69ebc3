"""Formats that are not read. Each is named, with a way to get its events."""

import re

_TO_CSV = "Save it as CSV, JSON or xlsx."
_UNPACK = "Unpack it first."


def _load(reader: str) -> str:
    return f"Load it with {reader}, and give the table to from_frame."


# How a file begins, what it then is, and what to do.
_FORMATS = [
    (rb"\x80[\x02-\x05]", "a pickle, which could run any code", _TO_CSV),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook", _TO_CSV),
    (rb"PK\x03\x04.{26}mimetype", "an OpenDocument file", _TO_CSV),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    (rb"SQLite format 3\x00", "an SQLite database", _load("pandas.read_sql")),
    (rb"\x89HDF", "in HDF5 or NetCDF format", _load("pandas.read_hdf or xarray")),
    (rb"CDF[\x01\x02\x05]", "in NetCDF format", _load("xarray")),
    (rb"\x93NUMPY", "a NumPy array", _load("numpy.load")),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _load("scipy.io.loadmat")),
    (rb"RD[AX][23]\n|X\n\x00\x00\x00", "an R data file", "Save it with write.csv."),
    (rb"<stata_dta>", "a Stata file", _load("pandas.read_stata")),
    (rb"\$FL[23]@", "an SPSS file", _load("pandas.read_spss")),
    (rb"Obj\x01", "an Avro file", _load("polars.read_avro")),
    (rb"ORC[\x00-\x1f]", "an ORC file", _load("pandas.read_orc")),
    (rb"\xff{4}.{2}\x00\x00", "an Arrow stream", _load("pyarrow.ipc.open_stream")),
    (rb"ElfFile\x00", "a Windows event log", "Export it as CSV."),
    (rb"\x00\x00\x27\x0a", "a shapefile", _load("geopandas.read_file")),
    (rb"%PDF-", "a PDF document", "Ask for its table as CSV."),
    (rb"(?i)\s*<(!doctype html|html|table)[\s>]", "HTML", _load("pandas.read_html")),
    (
        rb"\s*<(\?xml|[\w:]+( [^<>]*)?>\s*<\w[^,;\t]*</)",
        "XML",
        _load("pandas.read_xml"),
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", "Run git lfs pull."),
]


def refuse_other_formats(content: bytes) -> None:
    """Refuse a file whose first bytes show a format that is not read."""
    for mark, name, remedy in _FORMATS:
        if re.match(mark, content[:2000], re.DOTALL):
            raise ValueError(f"The file is {name}, and is not read. {remedy}")
