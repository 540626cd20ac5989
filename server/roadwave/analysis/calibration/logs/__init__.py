"""Reads the logs of a drive test as loggers write them. `drive_log.read_drive_log` is the way in."""
