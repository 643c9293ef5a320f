"""`python -m nnowiw_jax` is the `nnowiw` command."""

from .cli.app import main

main()
