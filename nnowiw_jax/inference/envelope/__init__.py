"""The range of any figure of a fit, over all the values inside the data's intervals."""
