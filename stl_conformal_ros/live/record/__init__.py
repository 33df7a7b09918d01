"""Writing the record: the folder in which the node keeps what it saw."""
