"""What can be asked of a simulation: packets, tables, interference and explanations."""
