"""Flags, errors and progress. It imports no numerical library, so that --help is quick."""
