"""Drive tests as loggers write them."""
