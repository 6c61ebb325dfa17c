"""One module for each kind of geometry file. Each turns numbered lines into a `Structure`."""
