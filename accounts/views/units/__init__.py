"""The pages of generating units, their designations and their meters."""
