"""Speed and memory, as ratios to peers in one run. Run `make bench`, or `python -m bench [NAME ...]`."""
