"""Files, read by our own readers. Both engines run the same ones, so both see the same table."""
