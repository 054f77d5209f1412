"""Where tables come from. Each source gives an Arrow table or a Spark DataFrame."""
