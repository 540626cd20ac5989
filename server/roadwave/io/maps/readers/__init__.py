"""One reader for each format of map file. A reader deals with its format's special cases, and returns a `MapFile`."""
