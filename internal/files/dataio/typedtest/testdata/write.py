"""Writes the Parquet files and workbooks in this folder, and the CSV that each must equal.

Needs pandas, pyarrow, polars, openpyxl and xlsxwriter.
"""

import datetime
import decimal
import os

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

os.chdir(os.path.dirname(os.path.abspath(__file__)))
frame = pd.DataFrame(
    {
        "dose": [0.1 + 0.25, np.nan, -1e-300, 1234567.125, 5.0, 2.5],
        "count": [3, -7, 2**40, 0, 3, 3],
        "town": ["Köln", "Oslo, west", None, "Köln", "Köln", "Oslo, west"],
        "sick": [True, False, False, True, True, False],
        "day": pd.to_datetime(["2024-02-29", "1969-07-20", "2024-02-29"] * 2),
    },
    index=[9, 4, 17, 1, 30, 2],
)
frame.to_csv("frame.csv")
for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
    frame.to_parquet(f"frame-{codec}.parquet", compression=codec)
frame.astype({"town": "category"}).to_parquet("frame-v2.parquet", data_page_version="2.0", row_group_size=4)
frame.to_parquet(
    "frame-delta.parquet",
    use_dictionary=False,
    use_deprecated_int96_timestamps=True,
    column_encoding={
        "dose": "BYTE_STREAM_SPLIT",
        "count": "DELTA_BINARY_PACKED",
        "town": "DELTA_BYTE_ARRAY",
    },
)
pl.from_pandas(frame).write_parquet("frame-polars.parquet")
for engine in ["openpyxl", "xlsxwriter"]:
    frame.to_excel(f"frame-{engine}.xlsx", engine=engine)

amounts = [decimal.Decimal("-1.10"), decimal.Decimal("12345.67")]
types = {
    "decimal": pa.array(amounts, pa.decimal128(20, 2)),
    "half": pa.array(np.array([0.5, -3], np.float16)),
    "single": pa.array([0.25, None], pa.float32()),
    "unsigned": pa.array([2**32 - 1, 0], pa.uint32()),
    "long": pa.array([2**64 - 1, 1], pa.uint64()),
    "date": pa.array([datetime.date(1969, 12, 31)] * 2),
    "time": pa.array([datetime.time(13, 5)] * 2),
    "digits": pa.array(["1.5", "NA"]),
    "list": pa.array([[1, 2], []]),
}
pq.write_table(pa.table(types), "types.parquet")
pq.write_table(
    pa.table({"zero": np.zeros(150_000_000, np.int8)}),
    "bomb.parquet",
    row_group_size=2**26,
    max_rows_per_page=2**26,
)

book = openpyxl.Workbook()
book.active.title = "Notes"
book.active["A1"] = "Read me first"
sheet = book.create_sheet("Sales")
sheet["B2"] = "Sales by shop"
for i, row in enumerate(
    [
        ["shop", "share", "price\nin $", "opens"],
        ["#1", 0.125, 1234.5678, datetime.time(9)],
        ["b", 0.5, -2, datetime.time(9)],
    ]
):
    for j, cell in enumerate(row):
        sheet.cell(4 + i, 2 + j, cell)
for i in (5, 6):
    sheet.cell(i, 3).number_format = "0%"
    sheet.cell(i, 4).number_format = '#,##0 "dollars";[Red](#,##0)'
book.create_sheet("Empty")
book.save("report.xlsx")

book = openpyxl.Workbook()
book.active["A1"] = book.active["XFD1048576"] = 1
book.save("bomb.xlsx")
