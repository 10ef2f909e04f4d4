"""One folder for each method. None imports another; what two need is in `common`, or lower."""
