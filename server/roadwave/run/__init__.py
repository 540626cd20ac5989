"""One simulation: its clock, tick history, link tables and interference."""
