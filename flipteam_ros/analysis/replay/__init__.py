"""A bag through the gate, and what happened in it. Times are seconds from the bag's start."""
