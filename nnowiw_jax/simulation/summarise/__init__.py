"""A study's last step: from every replication's results to its tables and notes."""
