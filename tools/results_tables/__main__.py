"""Write the tables into their pages: `python -m tools.results_tables`."""

from benchmarks.reports.doc_tables import write_into

from . import tables

for table in tables():
    write_into(*table)
