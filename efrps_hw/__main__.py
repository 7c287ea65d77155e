"""`python -m efrps_hw` is the command `efrps`."""

from efrps_hw.cli.main import main

if __name__ == "__main__":
    main()
