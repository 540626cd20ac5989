"""What a scenario or a map holds."""
