"""Files as people save them, opened as a table of cells. It knows nothing of choices."""
