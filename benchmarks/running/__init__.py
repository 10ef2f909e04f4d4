"""Where trials run: in worker processes under limits, on this machine or on a cluster."""
