"""The one formulation: terms, rows and problems. The hot LP, integer programs and Pyomo are all made from it."""
