"""The command line, one file a command. Each imports the server only when it runs, so that `--help` is quick."""
