"""Moving an existing registry's units in: the file, its checks, and the operation."""
