"""A registry's present state, as the rows of its folder: dictionaries by column."""
