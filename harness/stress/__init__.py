"""Random microgrids whose solution is known by construction: where does a solver break down?"""
