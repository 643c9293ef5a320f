"""Confidence limits of any quantity, for any number of samples. A single fit is a batch of one."""
