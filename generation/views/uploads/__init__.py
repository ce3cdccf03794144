"""Getting meter files in: the upload page, its results, the history and the exceptions."""
