"""Real inputs with expected results. They live beside the checkout and are read in place."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("WATTLEDGER_REFERENCE_DATA", ROOT.parent / "shared" / "data"))

needs_reference_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="no reference data; WATTLEDGER_REFERENCE_DATA names its folder"
)
