"""What a table's columns mean, judged by their names and their values together."""
