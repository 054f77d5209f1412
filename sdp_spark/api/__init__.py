"""The public functions: from a source, through an engine, to a result."""
