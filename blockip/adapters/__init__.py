"""blockip as a solver for other libraries. Import the module of the library that you use."""
