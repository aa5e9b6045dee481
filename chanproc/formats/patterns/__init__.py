"""Antenna patterns from MAT, HDF5, QDANT, CST and HFSS files."""
