"""Models of other libraries, translated once into the expression graph."""
