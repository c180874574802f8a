"""`python -m planning` is the `gridsizer` command."""

from planning.cli.app import main

main()
