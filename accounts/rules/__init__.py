"""What the standards say of units and QREs, over plain values."""
