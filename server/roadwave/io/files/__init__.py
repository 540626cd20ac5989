"""Reading text, XML and tables as people save them, and writing a file whole."""
