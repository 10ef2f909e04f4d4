"""Our speed beside the peers' and beside the machine's limits. Run it as `mnpbench speed`."""
