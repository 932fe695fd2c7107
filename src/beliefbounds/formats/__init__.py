"""Files and other libraries' objects, turned into the model."""
