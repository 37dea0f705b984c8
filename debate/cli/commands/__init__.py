"""A file for each command. Its `add_command` defines the flags and names the handler."""
