"""The speed of radio waves."""

SPEED_OF_LIGHT_M_S = 299_792_458.0
