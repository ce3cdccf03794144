"""Moving a whole registry in and out, as a folder of tables."""
