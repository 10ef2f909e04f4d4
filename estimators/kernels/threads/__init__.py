"""The thread pool, and how many threads it may have."""
