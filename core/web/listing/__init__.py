"""Searching, filtering, sorting, paging and downloading, for every list."""

from core.web.listing import columns, filters
from core.web.listing.table import Listing

__all__ = ["Listing", "columns", "filters"]
