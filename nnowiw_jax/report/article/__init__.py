"""`paper`: the computational part of a distribution paper."""
