"""Reading a sample from a file as people save them. What is ambiguous is refused, never guessed."""

from .reader import read

__all__ = ["read"]
