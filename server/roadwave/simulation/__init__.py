"""A simulation with its clock, its history and its stations; how one is opened from files; and its queries."""
