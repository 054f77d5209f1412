"""`guard = true`: learn a table once, and from then on judge each night's new rows."""
