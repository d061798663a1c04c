"""CSV files and workbooks. Start at csv_table.py."""
