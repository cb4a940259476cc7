"""`python -m raylaunch` is the `raylaunch` command."""

from raylaunch.cli import main

main()
