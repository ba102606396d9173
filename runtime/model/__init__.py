"""Random variables as functions of independent standard normals, and what was observed of them."""
