"""CSV files and spreadsheets' numbers."""
