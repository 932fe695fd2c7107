"""Arguments in, one library call, exit status out."""
