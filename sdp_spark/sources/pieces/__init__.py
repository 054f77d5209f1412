"""A table as the pieces in which it grows, so that new rows can be told from old ones."""
