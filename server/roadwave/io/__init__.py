"""Everything that is read from outside: text files, maps, and the nodes' movements from SUMO or from a trace."""
