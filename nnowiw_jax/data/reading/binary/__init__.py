"""Files that are not text: workbooks, and Stata and Parquet files."""
