"""Each method's indices, with their intervals. SALib is slow to load, so it is imported on use."""
