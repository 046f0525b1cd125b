"""One module a command, each with a docstring for its help, `add_arguments` and `run`."""
