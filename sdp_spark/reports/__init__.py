"""A result in words and in file formats."""
