"""Holdings, and everything that can be done with them."""
