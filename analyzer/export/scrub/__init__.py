"""`analyze scrub`: writes the decoded connections anew, from nothing but what is known to be safe."""
