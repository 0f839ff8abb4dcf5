"""A design as boxes: to try, to compare by simulation, to open and to amend."""
