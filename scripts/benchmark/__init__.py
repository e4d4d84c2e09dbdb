"""episweep beside its peers, at equal or better measured error. Run by `make bench`."""
