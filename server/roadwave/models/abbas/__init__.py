"""The LOS and OLOS model of Abbas, Sjöberg, Karedal and Tufvesson, with Mangel's formula at junctions."""
