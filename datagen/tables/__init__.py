"""A table of cells as ChoiceData: its layout, its variables, and their assembly."""
