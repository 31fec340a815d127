"""One file a format: from bytes or a DataFrame to sheets of cells."""
