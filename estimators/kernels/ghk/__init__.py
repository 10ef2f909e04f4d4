"""The GHK simulator, and its derivatives."""
