"""The engines that hold the table and answer the search's questions."""
