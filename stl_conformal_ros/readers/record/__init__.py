"""Reading the record: the folder in which the live node keeps what it saw."""
