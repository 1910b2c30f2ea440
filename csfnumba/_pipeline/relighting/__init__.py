"""`remove_shadows`: telling cast shadows from the rest of the shading, and relighting them.

Start reading at `relight`. A pixel's *shadow gain* is the brightness that would bring it out of the shadow.
"""
