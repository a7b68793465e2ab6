"""The constraint families of the model, one function each. `families.py` lists them."""
