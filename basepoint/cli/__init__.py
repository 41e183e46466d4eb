"""The command line: commands, options, terminal output and logs."""
