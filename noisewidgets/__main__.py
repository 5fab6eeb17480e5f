"""``python -m noisewidgets``, for where the command is not on the PATH."""

from noisewidgets.lab.cli import main

if __name__ == "__main__":
    main()
