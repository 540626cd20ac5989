"""The multilink highway model of Nilsson, Gustafson, Abbas and Tufvesson."""
