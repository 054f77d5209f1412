"""The jobs over a loaded table, but for the exact search's. Each serves both engines."""
