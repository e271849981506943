"""Text tables, spreadsheets and Parquet."""
