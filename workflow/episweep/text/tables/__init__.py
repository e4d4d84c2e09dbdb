"""Tables in CSV files and workbooks: their cells, headings, rows, times and labels."""
