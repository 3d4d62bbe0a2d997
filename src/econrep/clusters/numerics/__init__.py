"""Arrays in, arrays out: partitions, the three tests, the working model and calibration."""
