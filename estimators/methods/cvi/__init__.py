"""Conditional variational inference (Kim, Kang, Kock, Bansal and Sohn, arXiv 2507.10945)."""
